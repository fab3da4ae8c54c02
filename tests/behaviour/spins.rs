//! Spins give way, and work does not. A quantum is 10 s here, so a spin that kept its slice would time out.

use crate::run::Run;
use crate::statistics::{number, threads};

const SPINS: [&str; 8] = ["pause", "bare", "bounded", "clock", "array", "lock", "unoptimised", "generated"];

fn spins_of(way: &str, settings: &str) -> u64 {
    let run = Run::subject("spins").arg(way).settings("QUANTUM=10s STATS=s.json").settings(settings);
    let statistics = run.finish().clean().json("s.json");
    assert_eq!(
        threads(&statistics).iter().map(|thread| number(thread, "spins")).sum::<u64>(),
        number(&statistics, "spins")
    );
    number(&statistics, "spins")
}

#[test]
fn every_kind_of_spin_gives_way_patched_or_not() {
    for way in SPINS {
        for settings in ["PATCH=on", "PATCH=off"] {
            assert!(spins_of(way, settings) >= 990, "{way}, {settings}");
        }
    }
}

#[test]
fn spins_give_way_under_every_time_sharing_policy() {
    for policy in ["stcf", "mlfq", "aging", "fair", "lottery", "priority"] {
        assert!(spins_of("pause", &format!("POLICY={policy}")) >= 990, "{policy}");
    }
}

#[test]
fn a_loop_that_counts_is_a_spin_once_others_keep_ending_it() {
    assert!(spins_of("counting", "QUANTUM=2ms") >= 900);
}

#[test]
fn work_in_a_tight_loop_keeps_its_slice() {
    for way in ["computes", "counts", "searches", "delays", "burns", "scans"] {
        assert_eq!(spins_of(way, "QUANTUM=2ms"), 0, "{way}");
    }
}

#[test]
fn a_loop_that_has_spun_keeps_its_slice_once_it_works() {
    let run = Run::subject("polls_then_works").settings("STATS=s.json");
    let statistics = run.finish().clean().json("s.json");
    let spins = |index: usize| number(&threads(&statistics)[index], "spins");
    assert!(spins(1) >= 5 && spins(2) <= 1, "{statistics}");
}

#[test]
fn a_trace_shows_spins() {
    let trace = Run::subject("spins").arg("pause").settings("TRACE=t.json").finish().clean().json("t.json");
    let events = trace["traceEvents"].as_array().unwrap();
    assert!(events.iter().filter(|event| event["args"]["stop"] == "spun").count() >= 990);
}
