//! Sandboxes, other preloaded libraries, and what cannot work on one kernel thread.

use std::os::unix::process::ExitStatusExt;

use crate::compile;
use crate::run::{Outcome, Run, library};

const ANSWERS: [&str; 3] = ["kill", "trap", "errno"];

#[track_caller]
fn assert_kept_kernel_threads(outcome: &Outcome, reason: &str) {
    assert!(outcome.status.success() && !outcome.ran_on_the_runtime(), "{outcome:?}");
    let message = outcome.only_message();
    assert!(
        message.starts_with("uthread: running on kernel threads:") && message.contains(reason),
        "{outcome:?}"
    );
}

#[track_caller]
fn assert_names_the_way_out(outcome: &Outcome, reason: &str) {
    let lines: Vec<_> = outcome.stderr.lines().filter(|line| line.starts_with("uthread: ")).collect();
    assert!(
        matches!(lines[..], [line] if line.contains(reason) && line.contains("UTHREAD_ONLY")),
        "{outcome:?}"
    );
}

#[test]
fn a_strict_filter_before_the_first_thread_keeps_kernel_threads() {
    for answer in ANSWERS {
        let outcome = Run::subject("confined").arg("before").arg(answer).finish();
        assert_kept_kernel_threads(&outcome, "seccomp filter refuses timer_create");
    }
}

#[test]
fn the_runtime_leaves_a_process_that_has_stopped_its_threads_for_one() {
    for answer in ANSWERS {
        let outcome = Run::subject("confined").arg("between").arg(answer).finish();
        assert!(outcome.status.success() && outcome.ran_on_the_runtime(), "{outcome:?}");
        assert!(outcome.only_message().contains("running on kernel threads"), "{outcome:?}");
    }
}

#[test]
fn a_strict_filter_from_before_exec_keeps_kernel_threads() {
    for answer in ["trap", "errno"] {
        let outcome = Run::subject("confined").arg("inherited").arg(answer).finish();
        assert_kept_kernel_threads(&outcome, "seccomp filter refuses timer_settime");
    }
}

#[test]
fn a_strict_filter_among_threads_is_named_at_once_and_not_weakened() {
    for answer in ANSWERS {
        let outcome = Run::subject("confined").arg("during").arg(answer).finish();
        assert_names_the_way_out(&outcome, "seccomp filter refuses timer_settime");
        assert!(answer != "kill" || outcome.status.signal() == Some(libc::SIGSYS), "{outcome:?}");

        let spared = Run::subject("confined").arg("during").arg(answer).settings("ONLY=another").finish();
        assert!(spared.status.success() && spared.stderr.is_empty(), "{spared:?}");
    }
}

#[test]
fn only_the_named_programs_get_the_runtime() {
    Run::subject("one_thread").settings("ONLY=sh,one_thread").finish().clean();
    let other = Run::subject("one_thread").settings("ONLY=one,thread STATS=s.json").finish();
    assert!(other.status.success() && other.stderr.is_empty() && other.files().is_empty(), "{other:?}");
    assert!(!other.ran_on_the_runtime(), "{other:?}");

    for bad in ["./one_thread", "one_thread,"] {
        let refused = Run::subject("one_thread").env("UTHREAD_ONLY", bad).finish();
        assert!(
            refused.status.code() == Some(125) && refused.only_message().contains("UTHREAD_ONLY"),
            "{refused:?}"
        );
    }
}

#[test]
fn a_userfaultfd_that_a_sibling_serves_does_not_hang() {
    const UNAVAILABLE: Option<i32> = Some(77);
    let early = Run::subject("serves_its_own_faults").finish();
    if early.status.code() == UNAVAILABLE {
        let native = Run::native(&compile::program("subjects/serves_its_own_faults")).finish();
        return assert_eq!(native.status.code(), UNAVAILABLE);
    }
    assert_kept_kernel_threads(&early, "userfaultfd");
    let late = || Run::subject("serves_its_own_faults").arg("late");
    for outcome in [late().finish(), late().arg("server first").finish()] {
        assert_eq!(outcome.status.code(), Some(125), "{outcome:?}");
        assert_names_the_way_out(&outcome, "userfaultfd");
    }
}

#[test]
fn wines_loader_keeps_kernel_threads() {
    let loader = ["-Wl,--defsym=wine_main_preload_info=main", "-rdynamic"];
    let program = compile::program_with("subjects/one_thread", &loader);
    assert_kept_kernel_threads(&Run::preloaded(&program).finish(), "Wine");
}

#[test]
fn timed_waits_end_on_time_beside_libfaketime() {
    const FAKETIME: &str = "/usr/lib/x86_64-linux-gnu/faketime/libfaketime.so.1";
    const YEAR: u64 = 365 * 24 * 3600;
    let (ours, now) = (library().display().to_string(), std::time::UNIX_EPOCH.elapsed().unwrap().as_secs());
    for preload in [format!("{ours}:{FAKETIME}"), format!("{FAKETIME}:{ours}")] {
        for shift in ["+2y", "-2y"] {
            let run = Run::subject("timed_waits").env("LD_PRELOAD", &preload).env("FAKETIME", shift);
            let outcome = run.finish().clean();
            assert!(outcome.stdout.trim().parse::<u64>().unwrap().abs_diff(now) > YEAR, "{outcome:?}");
        }
    }
}
