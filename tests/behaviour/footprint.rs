//! What the kernel sees of a preloaded process.

use std::fs;
use std::time::Duration;

use crate::compile;
use crate::run::{Run, Running};

fn status_field(process: &Running, name: &str) -> String {
    let status = fs::read_to_string(format!("/proc/{}/status", process.pid())).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    value.unwrap().trim().to_owned()
}

#[test]
fn a_program_with_no_thread_gets_no_handler_timer_descriptor_or_file() {
    let native = Run::native(&compile::program("subjects/no_thread")).finish();
    let ours = Run::subject("no_thread").settings("STATS=s.json TRACE=t.json").finish();
    assert!(ours.status.success() && ours.stderr.is_empty(), "{ours:?}");
    assert_eq!(ours.stdout, native.stdout);
    assert!(ours.files().is_empty(), "{:?}", ours.files());
}

#[test]
fn thirty_threads_are_one_kernel_thread() {
    for policy in ["rr", "stcf", "mlfq"] {
        let process = Run::subject("idle_threads").env("UTHREAD_POLICY", policy).start();
        process.await_output("stdout", "ready");
        assert_eq!(status_field(&process, "Threads"), "1", "under {policy}");
        process.finish().clean();
    }
}

#[test]
fn an_idle_process_never_wakes() {
    for policy in ["rr", "stcf", "mlfq"] {
        let process =
            Run::subject("idle_threads").settings("QUANTUM=100us").env("UTHREAD_POLICY", policy).start();
        process.await_output("stdout", "ready");
        // Threads may still be on their way to blocking. A process that polls never has a quiet spell.
        process.wait_until("300 ms asleep without a switch", || {
            let switches = || status_field(&process, "voluntary_ctxt_switches");
            let before = switches();
            std::thread::sleep(Duration::from_millis(300));
            status_field(&process, "State").starts_with('S') && switches() == before
        });
        process.finish().clean();
    }
}
