//! Runs a program on glibc's threads and then on ours, and demands the same result.

use crate::compile;
use crate::run::{Outcome, Run};

/// The first and the last two leave statistics off, since the runtime takes faster paths without them.
const EVERY_PROGRAM: &[&str] = &[
    "",
    "POLICY=rr QUANTUM=100us STATS=%p.json",
    "POLICY=stcf QUANTUM=100us STATS=%p.json",
    "POLICY=mlfq QUANTUM=100us",
    "PATCH=off",
];

/// Programs in `locks` never spin without yielding, so they suit every policy.
const LOCK_PROGRAMS: &[&str] = &[
    "QUANTUM=100us MUTEX=barge",
    "QUANTUM=100us MUTEX=handoff",
    "QUANTUM=100us MUTEX=wake-all",
    "POLICY=fifo",
    "POLICY=sjf JOB_TIMES=9ms,1ms,5ms",
    "POLICY=aging",
    "POLICY=fair QUANTUM=100us",
    "POLICY=srtf QUANTUM=100us JOB_TIMES=9ms,1ms,5ms",
    "POLICY=eevdf QUANTUM=100us",
    "POLICY=edf QUANTUM=100us",
    "POLICY=lottery QUANTUM=100us SEED=1",
    "POLICY=priority QUANTUM=100us",
    "POLICY=random SEED=1",
    "POLICY=pct SEED=2",
    "POLICY=pos SEED=3",
];

pub fn with_glibc(family: &str, name: &str) {
    let program = compile::program(&format!("{family}/{name}"));
    if compile::program_list().is_some() {
        return;
    }
    let native = Run::native(&program).finish();
    assert!(native.status.success() && native.stdout.ends_with("passed\n"), "fails on glibc: {native:?}");
    assert!(!native.ran_on_the_runtime(), "{native:?}");
    assert!(native.files().is_empty(), "leaves files behind: {native:?}");
    if std::env::var_os("TEST_NATIVE_ONLY").is_some() {
        return;
    }

    let further = if family == "locks" { LOCK_PROGRAMS } else { &[] };
    let count = if std::env::var_os("TEST_DEFAULTS_ONLY").is_some() { 1 } else { usize::MAX };
    for settings in EVERY_PROGRAM.iter().chain(further).take(count) {
        let ours = Run::preloaded(&program).settings(settings).finish();
        assert!(visible(&ours) == visible(&native), "{ours:?}\ndiffers from{native:?}");
        assert!(ours.ran_on_the_runtime(), "the runtime was not active: {ours:?}");
        if settings.contains("STATS") {
            let statistics = ours.json(&format!("{}.json", ours.pid));
            let threads = statistics["threads"].as_array().map_or(0, Vec::len);
            assert!(threads >= 2, "the statistics list {threads} threads: {ours:?}");
        }
    }
}

fn visible(outcome: &Outcome) -> impl PartialEq {
    (outcome.status, &outcome.stdout, &outcome.stderr)
}
