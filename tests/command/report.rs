//! `uthread report` on whole, damaged and foreign files.

use std::fmt::Write;

use crate::sandbox::{Expect, Sandbox, assert_has};

/// Threads that each run for 1 µs a round, in turn, and are ready the rest of the time.
pub fn round_robin_trace(names: &[String], rounds: usize) -> String {
    let mut trace = String::from("{\"traceEvents\":[\n");
    trace += r#"{"ph":"M","name":"uthread","pid":1,"tid":0,"args":{"version":1,"policy":"mlfq","seed":7}}"#;
    for (tid, name) in names.iter().enumerate() {
        let args = serde_json::json!({ "name": name });
        write!(trace, ",\n{{\"ph\":\"M\",\"name\":\"thread_name\",\"pid\":1,\"tid\":{tid},\"args\":{args}}}")
            .unwrap();
    }
    for turn in 0..rounds * names.len() {
        let (tid, waited) = (turn % names.len(), turn.min(names.len() - 1));
        let event = |name, ts, dur| {
            format!(",\n{{\"ph\":\"X\",\"name\":\"{name}\",\"pid\":1,\"tid\":{tid},\"ts\":{ts},\"dur\":{dur}")
        };
        trace += &(event("ready", turn - waited, waited) + "}");
        trace += &(event("running", turn, 1) + r#","args":{"level":2,"stop":"expired"}}"#);
    }
    trace + "\n]}\n"
}

fn small_trace() -> String {
    round_robin_trace(&["main", "a", "b"].map(String::from), 2)
}

#[test]
fn the_table_is_worked_out_from_the_trace_in_any_layout() {
    let sandbox = Sandbox::new();
    let pretty = format!("{:#}", serde_json::from_str::<serde_json::Value>(&small_trace()).unwrap());
    for trace in [small_trace(), pretty] {
        sandbox.write("t.json", trace);
        let table = sandbox.uthread("report t.json").exits(0).out;
        let row: Vec<_> = table.lines().nth(1).unwrap().split_whitespace().collect();
        assert_eq!(row.join(" "), "mlfq 3 6 1.5 µs 2.0 µs - - 1.000");
    }
}

#[test]
fn a_real_trace_gives_the_figures_of_the_statistics() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    sandbox.uthread("run --trace t.json --stats s.json -- ./workers").exits(0);
    let said = sandbox.uthread("report t.json").exits(0);
    let row: Vec<_> = said.out.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!(row[..3], ["rr", "4", &sandbox.json("s.json")["preemptions"].to_string()]);
    assert_eq!(said.err, "");
}

#[test]
fn a_trace_cut_anywhere_shows_what_it_has() {
    let sandbox = Sandbox::new();
    let trace = small_trace();
    let header_end = trace.find("}},").unwrap() + 2;
    for length in (1..trace.len() - 2).step_by(37) {
        sandbox.write("t.json", &trace[..length]);
        let mut report = sandbox.uthread("report t.json --html r.html");
        if length < header_end {
            report.refuses(125, "ends before its first event");
        } else {
            assert_has(&report.exits(0).err, "truncated");
            assert_has(&sandbox.read("r.html"), "the trace is truncated");
        }
    }
    sandbox.write("t.json", trace.replace("\"ts\":5", "\"ts\":\0"));
    assert_has(&sandbox.uthread("report t.json").exits(0).err, "damaged");
}

#[test]
fn a_file_that_is_no_trace_is_named_and_the_old_page_stays() {
    let sandbox = Sandbox::new();
    sandbox.write("r.html", "precious");
    for (content, cause) in [
        ("", "t.json: the file is empty"),
        ("\u{7f}ELF", "not a trace written by uthread"),
        ("[1, 2]", "not a trace written by uthread"),
        ("{}", "it has no events"),
        (r#"{"version":1,"context_switches":0}"#, "it holds statistics"),
        (r#"{"traceEvents":[{"ph":"X","name":"paint"}]}"#, "another program's"),
        (&small_trace().replace("\"version\":1", "\"version\":2"), "format 2"),
    ] {
        sandbox.write("t.json", content);
        sandbox.uthread("report t.json --html r.html").refuses(125, cause);
    }
    sandbox.uthread("report missing --html r.html").refuses(125, "No such file");
    sandbox.uthread("report home --html r.html").refuses(125, "Is a directory");
    sandbox.uthread("report r.html --html ./r.html").refuses(125, "would be overwritten");
    assert_eq!(sandbox.read("r.html"), "precious");
}

#[test]
fn a_trace_is_read_in_any_wrapping() {
    let sandbox = Sandbox::new();
    let trace = round_robin_trace(&["main", "café 🧵"].map(String::from), 300);
    sandbox.write("plain", &trace);
    let expected = sandbox.uthread("report plain").exits(0).out;
    assert_has(&expected, "café 🧵");
    let marked = format!("\u{feff}{trace}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for content in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&trace, u16::to_le_bytes),
    ] {
        sandbox.write("t", content);
        for script in ["$U report t", "$U report - < t", "gzip < t | $U report -"] {
            let said = sandbox.shell(script).exits(0);
            assert_eq!((&said.out, &*said.err), (&expected, ""), "{script}");
        }
    }
    assert_has(&sandbox.shell("gzip < plain | head -c 2000 | $U report -").exits(0).err, "truncated");
}

#[test]
fn a_saved_comparison_gives_its_tables_again() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    let said =
        sandbox.uthread("compare -p native,rr -r 1 -L n a,b --export-json r.json -- ./workers {n}").exits(0);
    assert_eq!(sandbox.uthread("report r.json").exits(0).out, said.out);
}
