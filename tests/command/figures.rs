//! What the figures mean, and the policies that need something from the program or the command.

use serde_json::{Value, json};

use crate::sandbox::{Expect, Sandbox, assert_has};

fn with_jobs() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.compile("jobs", &[]);
    sandbox
}

/// The fairness of equal jobs that arrive together and take turns of `slice`, in microseconds.
fn fairness(jobs: u64, length: u64, slice: u64) -> f64 {
    let mut events = vec![json!({"ph": "M", "name": "uthread", "args": {"version": 1, "policy": "rr"}})];
    for turn in 0..jobs * length / slice {
        let (tid, start, waited) = (1 + turn % jobs, turn * slice, turn.min(jobs - 1) * slice);
        events.push(json!({"ph": "X", "name": "ready", "tid": tid, "ts": start - waited, "dur": waited}));
        events.push(json!({"ph": "X", "name": "running", "tid": tid, "ts": start, "dur": slice}));
    }
    let sandbox = Sandbox::new();
    sandbox.write("t.json", json!({"traceEvents": events}).to_string());
    let table = sandbox.uthread("report t.json").exits(0).out;
    table.lines().nth(1).unwrap().rsplit(' ').next().unwrap().parse().unwrap()
}

#[test]
fn fairness_ignores_the_order_of_short_jobs_but_not_of_long_ones() {
    assert!(fairness(50, 1000, 1000) > 0.95);
    assert!(fairness(8, 200_000, 5000) > 0.99);
    assert!(fairness(8, 200_000, 200_000) < 0.5);
}

#[test]
fn threads_are_grouped_alike_from_statistics_and_from_a_trace() {
    let sandbox = with_jobs();
    sandbox.uthread("compare -p mlfq -r 1 --export-json r.json -- ./jobs 30 1 30 1 1").exits(0);
    let groups = &sandbox.json("r.json")["results"][0]["scheduling"]["groups"];
    let summary = |group: &Value| json!([group["name"], group["threads"], group["waiting"]["count"]]);
    assert_eq!(
        json!([summary(&groups[0]), summary(&groups[1])]),
        json!([["long job", 2, 2], ["work", 3, 3]])
    );
    assert!(groups[0]["turnaround"]["min"].as_f64().unwrap() >= 0.03);

    sandbox.uthread("run --trace t.json -- ./jobs 30 1 1").exits(0);
    let tables =
        sandbox.uthread("report t.json").exits(0).out.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(tables.contains("long job rr 1/1") && tables.contains("work rr 2/2"), "{tables}");
}

#[test]
fn a_thread_that_never_finished_has_no_turnaround() {
    let sandbox = Sandbox::new();
    sandbox.compile("stuck", &[]);
    sandbox.uthread("compare -p rr -r 1 --export-json r.json -- ./stuck yield").exits(0);
    let figures = &sandbox.json("r.json")["results"][0]["scheduling"];
    assert_eq!((&figures["turnaround_mean"], &figures["unfinished"]), (&Value::Null, &json!(1)));
}

#[test]
fn every_output_records_the_settings() {
    let sandbox = with_jobs();
    let settings = "-p mlfq --quantum 3ms --mlfq-boost one:7 --mutex handoff";
    let exports = "--export-json j --export-csv c --export-markdown m --html h";
    let mut outputs = vec![
        sandbox.uthread(&format!("compare -r 1 {settings} {exports} -- ./jobs 1")).exits(0).out,
        sandbox.uthread(&format!("run {settings} --stats --trace t -- ./jobs 1")).exits(0).err,
        sandbox.uthread("report t").exits(0).out,
    ];
    sandbox.uthread(&format!("run {settings} --stats s -- ./jobs 1")).exits(0);
    outputs.extend(["j", "c", "m", "h", "t", "s"].map(|name| sandbox.read(name)));
    for output in outputs {
        ["3ms,6ms", "one:7", "handoff"].iter().for_each(|value| assert_has(&output, value));
    }
}

#[test]
fn tables_fit_eighty_columns_and_name_each_column_once() {
    let sandbox = with_jobs();
    let sweep = "compare -p native-1core,lottery -r 2 --quantum 500us --mutex barge,wake-all -L policy";
    let outputs = [
        sandbox
            .uthread(sweep)
            .arg(format!("1,1.{}", "0".repeat(70)))
            .args(["./jobs", "{policy}", "10"])
            .exits(0)
            .out,
        sandbox.uthread("run -p mlfq --stats -- ./jobs 10 1").exits(0).err,
        sandbox.uthread("policies").exits(0).out,
    ];
    for line in outputs.iter().flat_map(|output| output.lines()) {
        assert!(line.chars().count() <= 80, "{line}");
        let mut titles: Vec<_> = line.split("  ").map(str::trim).filter(|title| !title.is_empty()).collect();
        titles.sort_unstable();
        assert!(!titles.contains(&"policy") || titles.windows(2).all(|pair| pair[0] != pair[1]), "{line}");
    }
}

#[test]
fn job_times_come_from_a_list_or_a_file_or_are_measured() {
    let sandbox = with_jobs();
    assert_eq!(sandbox.uthread("run -p sjf --job-times 3ms,1ms,2ms -- ./jobs 1 2 3").exits(0).out, "2 3 1 ");
    assert_has(&sandbox.uthread("run -p sjf -- ./jobs 1").exits(0).err, "no --job-times");

    sandbox.uthread("run --stats s.json -- ./jobs 400 1").exits(0);
    assert_eq!(sandbox.uthread("run -p sjf --job-times s.json -- ./jobs 2 1").exits(0).out, "1 2 ");
    let said = sandbox.uthread("compare -p sjf -w 0 -r 1 --show-output -- ./jobs 400 1").exits(0);
    assert!(said.out.starts_with(&"1 400 ".repeat(3)), "{said:?}");

    sandbox.uthread("run --job-times soon -- true").refuses(125, "neither a list");
    sandbox.uthread("run --job-times jobs -- true").refuses(125, "not a file from `run --stats`");
}

#[test]
fn edf_takes_deadlines_and_counts_those_missed() {
    let sandbox = Sandbox::new();
    sandbox.compile("periodic", &[]);
    let periods = |jobs| {
        let said = sandbox
            .uthread(&format!("run -p edf --stats s.json --trace t.json -- ./periodic {jobs}"))
            .exits(0);
        (
            said.out.trim().parse::<u64>().unwrap(),
            sandbox.json("s.json")["missed_deadlines"].as_u64().unwrap(),
        )
    };
    // A yield waits for the next period. Only a stall can miss a deadline, and it costs a period too.
    let (taken, missed) = periods("0 200");
    assert!(taken >= 3 && missed <= taken - 3, "{taken}, {missed}");
    let (taken, missed) = periods("25 10");
    assert!(taken >= 9 && missed >= 6, "{taken}, {missed}");
    let table = sandbox.uthread("report t.json").exits(0).out;
    assert_has(
        &table.split_whitespace().collect::<Vec<_>>().join(" "),
        &format!("missed deadlines edf {missed} "),
    );
    assert_has(&sandbox.uthread("run -p rr -- ./periodic 0 10").exits(0).out, "not permitted");
}
