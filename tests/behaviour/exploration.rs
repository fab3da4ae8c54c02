//! The seeded policies repeat exactly, vary with the seed, and run on virtual time.

use std::collections::HashSet;

use crate::run::Run;

const POLICIES: [&str; 3] = ["random", "pct", "pos"];

fn seeded(subject: &str, policy: &str, seed: u64) -> String {
    Run::subject(subject).settings(&format!("POLICY={policy} SEED={seed}")).finish().clean().stdout
}

#[test]
fn the_same_seed_gives_the_same_schedule() {
    for policy in POLICIES {
        for seed in 1..=6 {
            let orders: HashSet<_> = (0..5).map(|_| seeded("interleaving", policy, seed)).collect();
            assert_eq!(orders.len(), 1, "{policy} with seed {seed}: {orders:#?}");
        }
    }
}

#[test]
fn different_seeds_give_different_schedules() {
    for policy in POLICIES {
        let orders: HashSet<_> = (1..=20).map(|seed| seeded("interleaving", policy, seed)).collect();
        assert!(orders.len() >= 5, "{policy}: {orders:#?}");
    }
}

#[test]
fn hours_of_sleep_pass_at_once_and_in_order() {
    for policy in POLICIES {
        assert_eq!(seeded("long_sleeps", policy, 1), "123", "{policy}");
    }
}

#[test]
fn sendmmsg_keeps_the_schedule_repeatable() {
    for seed in 1..=3 {
        let orders: HashSet<_> = (0..5).map(|_| seeded("interleaved_batches", "random", seed)).collect();
        assert_eq!(orders.len(), 1, "seed {seed}: {orders:#?}");
    }
}

#[test]
fn the_seed_decides_the_order_of_a_rust_hash_map() {
    let order = |seed| seeded("hash_order", "random", seed);
    assert_eq!(order(1), order(1));
    assert_ne!(order(1), order(2));
}

fn check_virtual_time(case: &str) {
    let outcome = Run::subject("virtual_time").arg(case).settings("POLICY=random SEED=1").finish().clean();
    assert_eq!(outcome.stdout, "passed\n");
}

#[test]
fn time_does_not_jump_past_a_timerfd() {
    check_virtual_time("relative-timerfd");
}

#[test]
fn time_does_not_jump_past_an_alarm_set_before_the_first_thread() {
    check_virtual_time("early-alarm");
}

#[test]
fn time_does_not_jump_past_a_child_made_before_the_first_thread() {
    check_virtual_time("early-child");
}

#[test]
fn a_sleep_before_the_first_thread_stays_on_the_clock() {
    check_virtual_time("early-sleep");
}

#[test]
fn an_absolute_timerfd_follows_a_jump() {
    check_virtual_time("absolute-timerfd");
}

#[test]
fn a_message_queue_deadline_follows_a_jump() {
    check_virtual_time("absolute-queue-timeout");
}

#[test]
fn time_jumps_once_every_child_is_reaped() {
    check_virtual_time("reaped-child");
}

#[test]
fn time_jumps_towards_a_distant_alarm() {
    check_virtual_time("watchdog");
}

#[test]
fn time_jumps_while_a_thread_reads_a_private_pipe() {
    check_virtual_time("private-pipe");
}

#[test]
fn the_backstop_stops_a_spin_and_leaves_a_computation_alone() {
    let outside = |run: Run| {
        let outcome = run.settings("POLICY=random SEED=1 SCHEDULE=s.json").finish();
        outcome.clean().json("s.json")["outside"].to_string()
    };
    assert_eq!(outside(Run::subject("computes_then_spins")), "[]");
    assert!(outside(Run::subject("computes_then_spins").arg("spin")).contains("backstop"));
}

#[test]
fn a_sleep_can_end_before_a_ready_thread_runs_if_the_stall_allows() {
    let answers = |stall: &str| -> HashSet<_> {
        let run = |seed| {
            Run::subject("sleeps_instead_of_joining").settings(&format!("POLICY=pct SEED={seed} {stall}"))
        };
        (0..40).map(|seed| run(seed).finish().clean().stdout).collect()
    };
    assert_eq!(answers(""), ["ran\n", "not yet\n"].map(String::from).into());
    assert_eq!(answers("STALL=90us"), ["ran\n".into()].into());
}

#[test]
fn every_way_of_telling_the_time_agrees() {
    check_virtual_time("other-readings");
}

#[test]
fn time_keeps_up_with_an_interval_timer() {
    check_virtual_time("interval-timer");
}

#[test]
fn time_does_not_jump_past_a_timer_set_before_the_first_thread() {
    check_virtual_time("early-timerfd");
}

#[test]
fn a_million_locks_take_well_under_a_second() {
    check_virtual_time("many-locks");
}

#[test]
fn no_stall_comes_between_two_readings_in_a_row() {
    for seed in 0..40 {
        let settings = format!("POLICY=random STALL=100ms SEED={seed}");
        Run::subject("virtual_time").arg("converted-deadline").settings(&settings).finish().clean();
    }
}

#[test]
fn the_start_up_bytes_follow_the_seed_only_under_exploration() {
    let bytes = |settings| Run::subject("start_up_bytes").settings(settings).finish().clean().stdout;
    assert_eq!(bytes("POLICY=pos SEED=1"), bytes("POLICY=pos SEED=1"));
    assert_ne!(bytes("POLICY=pos SEED=1"), bytes("POLICY=pos SEED=2"));
    assert_ne!(bytes("POLICY=lottery SEED=1"), bytes("POLICY=lottery SEED=1"));
}
