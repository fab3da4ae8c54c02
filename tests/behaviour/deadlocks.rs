//! Deadlock reports: every kind is explained, and no ordinary wait is accused.

use std::fs;
use std::time::Duration;

use rustix::process::Signal;

use crate::compile;
use crate::run::Run;

/// Long enough for a report that is going to appear to have done so.
const GRACE: Duration = Duration::from_millis(300);

/// The `file:line` that `deadlocks.c` marks with this label.
fn site(label: &str) -> String {
    let source = fs::read_to_string(compile::sources().join("subjects/deadlocks.c")).unwrap();
    let index = source.lines().position(|line| line.ends_with(&format!("// site: {label}")));
    format!("deadlocks.c:{}", index.unwrap() + 1)
}

fn assert_explained(kind: &str, company: &[&str], names: &[&str], sites: &[&str]) {
    let alone = ["rr", "mlfq", "fifo", "random"].map(|policy| (policy, "alone"));
    for (policy, company) in alone.into_iter().chain(company.iter().map(|&company| ("rr", company))) {
        let run = Run::subject("deadlocks").arg(kind).arg(company).settings("DEADLOCK=exit SEED=1");
        let outcome = run.env("UTHREAD_POLICY", policy).finish();
        assert_eq!(outcome.status.code(), Some(86), "{outcome:?}");
        assert!(outcome.stderr.starts_with("uthread: deadlock"), "{outcome:?}");
        for part in names.iter().map(ToString::to_string).chain(sites.iter().copied().map(site)) {
            assert!(outcome.stderr.contains(&part), "no {part}: {outcome:?}");
        }
    }
}

/// Threads that keep running beside the deadlock.
const OTHERS: &[&str] = &["spinner", "sleeper"];

#[test]
fn mutex_cycle() {
    let sites = ["forward takes", "forward waits", "backward takes", "backward waits"];
    assert_explained("mutex-cycle", OTHERS, &["first_lock", "second_lock", "forward", "backward"], &sites);
}

#[test]
fn rwlock_cycle() {
    assert_explained(
        "rwlock-cycle",
        OTHERS,
        &["first_table", "second_table", "cross_tables"],
        &["table waits"],
    );
}

#[test]
fn join_cycle() {
    assert_explained("join-cycle", OTHERS, &["main", "join_onward", "join_back"], &[]);
}

#[test]
fn joining_a_thread_that_needs_the_joiners_lock() {
    assert_explained("join-holding-lock", OTHERS, &["main", "first_lock"], &["take_first"]);
}

#[test]
fn relocking() {
    assert_explained("relock", &[], &["first_lock", "relock"], &["relock takes", "relock waits"]);
}

#[test]
fn a_lock_whose_owner_has_exited() {
    assert_explained("owner-exited", &[], &["first_lock", "exited"], &["take_first"]);
}

#[test]
fn a_lost_wake_up_in_a_program_that_handles_sigterm() {
    assert_explained("lost-wake-up", &[], &["never_signalled"], &["condvar waits"]);
}

#[test]
fn nothing_left_to_wake_anyone() {
    assert_explained(
        "all-waiting",
        &[],
        &["never_signalled", "never_posted", "wait_in_vain"],
        &["condvar waits"],
    );
}

#[test]
fn the_default_explains_once_and_keeps_waiting() {
    let process = Run::subject("deadlocks").arg("mutex-cycle").arg("sleeper").start();
    process.await_output("stderr", "uthread: deadlock");
    std::thread::sleep(GRACE);
    assert!(process.is_alive(), "{process:?}");
    assert_eq!(process.output("stderr").matches("uthread: deadlock").count(), 1, "{process:?}");
}

#[test]
fn off_says_nothing() {
    let process = Run::subject("deadlocks").arg("mutex-cycle").settings("DEADLOCK=off").start();
    std::thread::sleep(GRACE);
    assert!(process.is_alive() && process.output("stderr").is_empty(), "{process:?}");
}

#[test]
fn an_exited_reader_of_an_earlier_rwlock_is_no_deadlock() {
    let mut process = Run::subject("patient_waits").arg("reused-rwlock").settings("DEADLOCK=exit").start();
    process.await_output("stdout", "ready");
    std::thread::sleep(2 * GRACE);
    assert!(process.is_alive(), "{process:?}");
    process.send("x");
    process.finish().clean();
}

#[test]
fn waiting_for_the_outside_is_no_deadlock() {
    let events = ["input", "timeout", "timerfd", "alarm", "sigwait", "child", "shared-semaphore"];
    let processes =
        events.map(|event| Run::subject("patient_waits").arg(event).settings("DEADLOCK=exit").start());
    for process in &processes {
        process.await_output("stdout", "ready");
    }
    std::thread::sleep(GRACE);
    for (event, mut process) in events.into_iter().zip(processes) {
        match event {
            "sigwait" => process.signal(Signal::USR1),
            "input" | "child" | "shared-semaphore" if process.is_alive() => process.send("x"),
            _ => {}
        }
        process.finish().clean();
    }
}
