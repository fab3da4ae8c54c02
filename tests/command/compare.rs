//! `uthread compare`.

use serde_json::{Value, json};

use crate::sandbox::{Expect, Sandbox, assert_all_ended, assert_has};

fn column(results: &Value, field: &str) -> Value {
    results["results"].as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

#[test]
fn it_tabulates_cost_and_scheduling() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    let said = sandbox
        .uthread("compare --policies native,rr,PSJF --runs 3 --export-json r.json -- ./workers")
        .exits(0);
    for title in [
        "ratio",
        "CPU",
        "memory",
        "switches",
        "response",
        "turnaround",
        "p99",
        "fairness",
        "least attained service",
    ] {
        assert_has(&said.out, title);
    }
    let results = sandbox.json("r.json");
    assert_eq!(column(&results, "policy"), json!(["native", "rr", "stcf"]));
    let [native, rr] = [0, 1].map(|row| &results["results"][row]);
    let mean = |row: &Value| {
        row["times"].as_array().unwrap().iter().map(|time| time.as_f64().unwrap()).sum::<f64>() / 3.0
    };
    assert!((rr["ratio"].as_f64().unwrap() - mean(rr) / mean(native)).abs() < 1e-9);
    assert_eq!((&native["scheduling"], &rr["scheduling"]["threads"]), (&Value::Null, &json!(4)));
    assert!(rr["peak_memory_bytes"].as_u64().unwrap() > 0);
}

#[test]
fn runs_are_interleaved_and_timed_without_statistics() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    let script = r#"printf '%s ' "${UTHREAD_POLICY:-glibc}${UTHREAD_STATS:++stats}" >> log; exec ./workers"#;
    sandbox
        .uthread("compare --policies native,rr --runs 2 -- sh -c")
        .arg(script)
        .env("UTHREAD_STATS", "1")
        .exits(0);
    assert_eq!(sandbox.read("log"), "glibc rr rr+stats glibc rr rr glibc ");
}

#[test]
fn it_sweeps_the_quantum_and_an_argument() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    let options = "compare -p native,rr -r 1 -w 0 --quantum 1ms,off -L n a,b --export-json r.json -- sh -c";
    sandbox.uthread(options).arg("echo {n}$UTHREAD_QUANTUM >> log; exec ./workers").exits(0);
    let results = sandbox.json("r.json");
    assert_eq!(column(&results, "quantum"), json!([null, "1ms", "off", null, "1ms", "off"]));
    assert_eq!(column(&results, "parameter"), json!(["a", "a", "a", "b", "b", "b"]));
    assert_eq!(results["results"][3]["ratio"], 1.0);
    assert_has(&sandbox.read("log"), "boff\n");
}

#[test]
fn the_one_core_baseline_is_pinned_and_all_runs_get_the_same_input() {
    let sandbox = Sandbox::new();
    sandbox
        .shell("echo hello | $U compare -p native-1core -r 2 -- sh -c 'cat >> log; nproc >> log'")
        .exits(0);
    assert_eq!(sandbox.read("log"), "hello\n1\n".repeat(3));
}

#[test]
fn failed_runs_are_flagged_and_left_out_of_the_figures() {
    let sandbox = Sandbox::new();
    let options = "compare -p native -r 2 -L status 0,3 --export-json r.json -- sh -c";
    let said = sandbox.uthread(options).arg("echo oh no >&2; exit {status}").exits(1);
    assert_has(&said.out, "native, status=3: 3 of 3 runs FAILED; the first exited with status 3");
    assert_has(&said.err, "oh no");
    let means = column(&sandbox.json("r.json"), "mean");
    assert!(means[0].is_f64() && means[1].is_null());
}

#[test]
fn a_run_that_times_out_is_ended_with_all_it_started() {
    let sandbox = Sandbox::new();
    let script = "trap '' TERM; sleep 600 & echo $! >> pids; setsid sleep 600 & echo $! $$ >> pids; wait";
    let said = sandbox.uthread("compare -p native --timeout 2s -- sh -c").arg(script).exits(1);
    assert_has(&said.out, "1 of 1 runs FAILED; the first timed out");
    assert_all_ended(&sandbox.read("pids"));
}

#[test]
fn children_inherited_from_the_shell_are_left_alone() {
    let sandbox = Sandbox::new();
    let script = r#"sh -c 'sleep 170 > /dev/null 2>&1 & echo $! > pid; exec $U compare -p native -r 1 -- true'
        kill "$(cat pid)""#;
    assert_has(&sandbox.shell(script).exits(0).out, "native");
}

#[test]
fn users_text_stays_text_in_every_export() {
    let sandbox = Sandbox::new();
    let value = "=1+1|<b>\"q\"*";
    let options =
        "compare -p native -r 1 --export-json r.json --export-csv r.csv --export-markdown r.md -L v";
    sandbox.uthread(options).args([value, "--", "true", "{v}"]).exits(0);
    assert_eq!(sandbox.json("r.json")["results"][0]["parameter"], value);
    assert_has(&sandbox.read("r.csv"), r#"native,,"'=1+1|<b>""q""*","#);
    assert_has(&sandbox.read("r.md"), r#"| =1+1\|&lt;b>"q"\* | native |"#);

    let said = sandbox.uthread("compare -p native -r 1 --export-json - -- true").exits(0);
    assert_eq!(serde_json::from_str::<Value>(&said.out).unwrap()["version"], 1);
}

#[test]
fn exports_are_checked_first_and_survive_an_error() {
    let sandbox = Sandbox::new();
    sandbox.write("old.json", "precious");
    let options = "compare --export-json old.json --export-csv new.csv";
    sandbox.uthread(&format!("{options} --html no/where -- touch ran")).refuses(125, "cannot write no/where");
    sandbox.uthread(&format!("{options} --html ./new.csv -- touch ran")).refuses(125, "another export");
    sandbox.uthread(&format!("{options} -- true")).refuses(125, "made no thread");
    assert_eq!(sandbox.read("old.json"), "precious");
    assert!(!sandbox.path("new.csv").exists() && !sandbox.path("ran").exists());

    sandbox
        .uthread("compare -p native --export-json /dev/full --export-csv new.csv -- true")
        .refuses(125, "No space");
    assert_has(&sandbox.read("new.csv"), "native");
}

#[test]
fn bad_options_are_named() {
    let sandbox = Sandbox::new();
    sandbox.uthread("compare --policies rr,lifo -- true").refuses(125, "lifo");
    sandbox.uthread("compare --runs 0 -- true").refuses(125, "--runs");
    sandbox.uthread("compare --quantum 5ms,1us -- true").refuses(125, "1us");
    sandbox.uthread("compare --quantum 1,5ms -- true").refuses(125, "ambiguous: write 1.5ms for one");
    sandbox.uthread("compare --mutex barge,polite -- true").refuses(125, "polite");
    sandbox.uthread("compare -P n 4 1 -- true {n}").refuses(125, "rising values");
    sandbox.uthread("compare").args(["sleep 1", "sleep 2"]).refuses(125, "give one command");
    sandbox.uthread("compare --timeout soon -- true").refuses(125, "expected a duration");
    sandbox.uthread("compare -L n 1,2 -- true").refuses(125, "no {n}");
    sandbox.uthread("compare --input missing -- true").refuses(125, "cannot read missing");
}

#[test]
fn running_on_kernel_threads_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    sandbox.compile("../../programs/subjects/dispatch_refused", &[]);
    for action in ["compare", "hunt"] {
        sandbox
            .shell(&format!("./dispatch_refused $U {action} -- ./workers"))
            .refuses(125, "ran on kernel threads");
    }
}

#[test]
fn it_takes_what_hyperfines_users_type() {
    let sandbox = Sandbox::new();
    let options = "compare --policy native -w 0 -P n 0.1 0.3 -D 0.1 --show-output";
    let said = sandbox.uthread(options).args(["echo {n}", "--runs", "1"]).exits(0);
    assert!(said.out.starts_with("0.2\n0.3\n0.1\necho {n}\n"), "{said:?}");
    let said =
        sandbox.uthread("compare -p native -w 0 -r 1 --show-output").arg("echo 'a  b' | cat >&2").exits(0);
    assert_eq!(said.err, "a  b\n");
}

#[test]
fn all_is_every_policy_that_keeps_real_time_and_mutex_modes_multiply_rows() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    sandbox.uthread("compare -p all -w 0 -r 1 --export-json r.json -- ./workers").exits(0);
    let expected = "native native-1core rr fifo stcf sjf srtf mlfq aging fair eevdf lottery priority edf";
    assert_eq!(column(&sandbox.json("r.json"), "policy"), json!(expected.split(' ').collect::<Vec<_>>()));

    let options = "compare -p native,rr -w 0 -r 1 --mutex handoff,wake-all --brief -- sh -c";
    let said = sandbox.uthread(options).arg("echo $UTHREAD_MUTEX >> log; exec ./workers").exits(0);
    assert_has(&said.out, "rr handoff  rr wake-all\ntime");
    assert_has(&sandbox.read("log"), "handoff\nwake-all\n");
}

#[test]
fn ctrl_c_keeps_the_finished_runs() {
    let sandbox = Sandbox::new();
    let script = "echo >> log; [ $(wc -l < log) -lt 3 ] || { kill -INT $PPID; sleep 100; }";
    let said =
        sandbox.uthread("compare -p native -w 0 --export-json r.json -- sh -c").arg(script).output().unwrap();
    assert!(!said.status.success());
    assert_has(&String::from_utf8_lossy(&said.stdout), "! interrupted");
    let results = sandbox.json("r.json");
    assert_eq!(
        (&results["interrupted"], results["results"][0]["times"].as_array().unwrap().len()),
        (&json!(true), 2)
    );
}

#[test]
fn a_deadlock_ends_its_row_with_or_without_the_library() {
    let sandbox = Sandbox::new();
    sandbox.compile("stuck", &[]);
    let said = sandbox.uthread("compare -p native,rr --timeout off -- sh -c").arg("./stuck; exit").exits(1);
    for policy in ["native", "rr"] {
        assert_has(&said.out, &format!("{policy}: 1 of 1 runs FAILED; the first deadlocked"));
    }
    sandbox.uthread("compare -p native -w 0 -r 1 -- sh -c").arg("sleep 1.3; exit").exits(0);
}
