//! `UTHREAD_TRACE` on a running program, and what becomes of reports that cannot be written.

use std::os::unix::process::ExitStatusExt;

use rustix::process::Signal;
use serde_json::Value;

use crate::run::{Outcome, Run};
use crate::statistics::{NAMES, number, threads};

fn events(trace: &Value) -> impl Iterator<Item = &Value> {
    trace["traceEvents"].as_array().unwrap().iter()
}

fn nanoseconds(event: &Value, field: &str) -> u64 {
    (event[field].as_f64().unwrap() * 1000.0).round() as u64
}

fn traced(ending: &str) -> Run {
    Run::subject("observed").arg(ending).settings("TRACE=t.json")
}

fn ended_by(signal: Signal) -> Outcome {
    let process = traced("wait").start();
    process.await_output("stdout", "ready");
    process.signal(signal);
    process.wait_until("the signal to end it", || !process.is_alive());
    let outcome = process.finish();
    assert_eq!(outcome.status.signal(), Some(signal.as_raw()), "{outcome:?}");
    outcome
}

#[track_caller]
fn assert_shows_finished_workers(trace: &Value) {
    assert_eq!(events(trace).filter(|event| event["args"]["stop"] == "exited").count(), 5);
}

#[test]
fn agrees_with_the_statistics() {
    let outcome = traced("return").settings("POLICY=mlfq QUANTUM=100us STATS=s.json").finish().clean();
    let (trace, statistics) = (outcome.json("t.json"), outcome.json("s.json"));
    for (thread, name) in threads(&statistics).iter().zip(NAMES) {
        let own =
            |kind| events(&trace).filter(move |event| event["tid"] == thread["id"] && event["name"] == kind);
        for (state, field) in [("running", "cpu_ns"), ("ready", "ready_ns"), ("blocked", "blocked_ns")] {
            let total: u64 = own(state).map(|event| nanoseconds(event, "dur")).sum();
            assert_eq!(total, number(thread, field), "{state} time of {thread}");
        }
        assert_eq!(own("thread_name").last().unwrap()["args"]["name"], name);
    }
}

#[test]
fn shows_one_thread_at_a_time_with_levels_and_wakers() {
    let trace = traced("return").settings("POLICY=mlfq QUANTUM=100us").finish().clean().json("t.json");
    let mut turns: Vec<_> = events(&trace).filter(|event| event["name"] == "running").collect();
    turns.sort_by_key(|turn| (nanoseconds(turn, "ts"), nanoseconds(turn, "dur")));
    for pair in turns.windows(2) {
        let end = nanoseconds(pair[0], "ts") + nanoseconds(pair[0], "dur");
        assert!(end <= nanoseconds(pair[1], "ts"), "{} overlaps {}", pair[0], pair[1]);
    }
    assert!(turns.iter().all(|turn| turn["args"]["stop"].is_string()));
    assert!(turns.iter().any(|turn| number(&turn["args"], "level") > 0));

    // Under fifo, main is certain to wait for the first worker.
    let trace = traced("return").settings("POLICY=fifo").finish().clean().json("t.json");
    let wait = events(&trace).find(|event| event["tid"] == 0 && event["name"] == "blocked").unwrap();
    assert!(wait["args"]["wait"] == "join" && wait["args"]["woken_by"] == 1, "{wait}");
}

#[test]
fn opens_after_a_crash() {
    let outcome = traced("crash").finish();
    assert_eq!(outcome.status.signal(), Some(Signal::SEGV.as_raw()), "{outcome:?}");
    assert_shows_finished_workers(&outcome.json("t.json"));
}

#[test]
fn opens_after_sigint() {
    assert_shows_finished_workers(&ended_by(Signal::INT).json("t.json"));
}

#[test]
fn opens_after_sigkill() {
    let text = ended_by(Signal::KILL).file("t.json");
    // A kill in the middle of a write may cut the last line short, and no other.
    let trace: Value = serde_json::from_str(&text).unwrap_or_else(|_| {
        let whole_lines = &text[..text.rfind(",\n").expect("at least one event")];
        serde_json::from_str(&format!("{whole_lines}]}}")).unwrap()
    });
    assert_eq!(events(&trace).next().unwrap()["name"], "uthread");
}

#[test]
fn an_unwritable_path_is_reported_before_main() {
    for variable in ["UTHREAD_TRACE", "UTHREAD_STATS"] {
        let outcome = Run::subject("observed").env(variable, "missing/out.json").finish();
        assert!(outcome.status.code() == Some(125) && outcome.stdout.is_empty(), "{outcome:?}");
        assert!(outcome.only_message().contains("missing/out.json"), "{outcome:?}");
    }
}

#[test]
fn a_full_disk_is_reported_once_and_harms_nothing() {
    for variable in ["UTHREAD_TRACE", "UTHREAD_STATS"] {
        let outcome = Run::subject("observed").env(variable, "/dev/full").finish();
        assert!(outcome.status.success() && outcome.stdout == "passed\n", "{outcome:?}");
        assert!(outcome.only_message().contains("/dev/full"), "{outcome:?}");
    }
}

#[test]
fn two_processes_never_share_a_file() {
    let outcome = traced("fork").finish().clean();
    assert_eq!(outcome.files().len(), 2, "{:?}", outcome.files());
    for file in outcome.files() {
        let trace = outcome.json(&file);
        let pid = number(events(&trace).next().unwrap(), "pid");
        assert!(events(&trace).all(|event| event["pid"] == pid), "{file} mixes processes");
        assert_eq!(file == "t.json", pid == u64::from(outcome.pid));
    }
}
