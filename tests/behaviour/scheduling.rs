//! The order in which mutex modes and policies run real threads.

use crate::run::Run;

fn lock_order(mode: &str) -> String {
    Run::subject("lock_order").settings("POLICY=fifo").env("UTHREAD_MUTEX", mode).finish().clean().stdout
}

#[test]
fn handoff_is_first_come_first_served() {
    assert_eq!(lock_order("handoff"), "abcm");
}

#[test]
fn the_other_modes_let_the_running_thread_barge() {
    assert_eq!(lock_order("barge"), "mabc");
    assert_eq!(lock_order("wake-all"), "mabc");
}

#[test]
fn barge_wakes_one_waiter_and_wake_all_wakes_every_one() {
    for (mode, woken_in_vain) in [("barge", 1), ("wake-all", 3)] {
        let run = Run::subject("lock_order").arg("hold").settings("POLICY=fifo STATS=s.json");
        let statistics = run.env("UTHREAD_MUTEX", mode).finish().clean().json("s.json");
        let waiters = &statistics["threads"].as_array().unwrap()[1..];
        let waited_twice = waiters.iter().filter(|thread| thread["voluntary_switches"] == 2).count();
        assert_eq!(waited_twice, woken_in_vain, "{mode}: {statistics}");
    }
}

fn by_priority(scenario: &str) -> String {
    Run::subject("priorities").arg(scenario).settings("POLICY=priority QUANTUM=off").finish().clean().stdout
}

#[test]
fn the_highest_priority_runs_first() {
    assert_eq!(by_priority("order"), "m97521");
}

#[test]
fn a_lock_holder_inherits_its_waiters_priority_until_it_unlocks() {
    assert_eq!(by_priority("inheritance"), "lhmL");
}

#[test]
fn a_woken_higher_priority_preempts_at_once() {
    assert_eq!(by_priority("waking"), "lhL");
}

#[test]
fn a_woken_thread_preempts_at_once_where_the_policy_prefers_it() {
    for (settings, when) in [
        ("POLICY=stcf QUANTUM=10s", "at once\n"),
        ("POLICY=fair QUANTUM=10s", "at once\n"),
        ("POLICY=mlfq MLFQ_QUANTA=200ms,10s MLFQ_BOOST=off", "at once\n"),
        ("POLICY=rr QUANTUM=10s", "later\n"),
    ] {
        for way in ["semaphore", "socket"] {
            let outcome = Run::subject("wakes_a_rested_thread").arg(way).settings(settings).finish().clean();
            assert_eq!(outcome.stdout, when, "{settings}, by {way}");
        }
    }
}

#[test]
fn a_thread_that_keeps_relocking_starves_nobody() {
    for (lock, mode) in [("mutex", "barge"), ("mutex", "handoff"), ("mutex", "wake-all"), ("stream", "barge")]
    {
        let run = Run::subject("relocker").arg(lock).settings("QUANTUM=10s").env("UTHREAD_MUTEX", mode);
        let turns: u32 = run.finish().clean().stdout.parse().unwrap();
        assert!(turns <= 4, "{turns} turns for a {lock} under {mode}");
    }
}

#[test]
fn a_wait_for_the_disk_parks_only_its_caller() {
    assert_eq!(Run::subject("disk_waits").settings("POLICY=fifo").finish().clean().stdout, "");
}
