//! Sanitizer builds run on the runtime, and report real faults and no others.

use crate::compile;
use crate::run::{Outcome, Run};

const SCHEDULES: [&str; 3] = ["POLICY=rr", "POLICY=random SEED=1", "POLICY=pos SEED=2 BREAKPOINTS=survey"];

fn run(sanitizer: &str, settings: &str, fault: &str) -> Outcome {
    let program = compile::program_with("subjects/sanitized", &[&format!("-fsanitize={sanitizer}")]);
    let outcome = Run::preloaded(&program).arg(fault).settings(settings).finish();
    assert!(outcome.ran_on_the_runtime(), "{outcome:?}");
    outcome
}

#[test]
fn a_correct_program_draws_no_report() {
    for sanitizer in ["address", "thread"] {
        for settings in SCHEDULES {
            run(sanitizer, settings, "none").clean();
        }
    }
}

#[test]
fn each_fault_is_reported() {
    for (sanitizer, fault, report) in [
        ("thread", "race", "ThreadSanitizer: data race"),
        ("address", "use-after-free", "heap-use-after-free"),
        ("address", "leak", "detected memory leaks"),
    ] {
        let outcome = run(sanitizer, SCHEDULES[1], fault);
        assert!(!outcome.status.success() && outcome.stderr.contains(report), "{outcome:?}");
    }
}

#[test]
fn the_leak_check_is_skipped_aloud_beside_a_live_thread() {
    let outcome = run("address", SCHEDULES[0], "linger");
    assert!(
        outcome.status.success() && outcome.only_message().contains("leak check is skipped"),
        "{outcome:?}"
    );
}
