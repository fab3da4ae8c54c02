//! The five classroom schedulers of `docs/policies.md`. A test wakes the waiters that the chosen
//! mutex mode has the runtime wake.

use super::machine::settings;
use super::*;
use crate::config::MutexMode;

fn start(text: &str, mutex: MutexMode, threads: usize) -> Machine {
    assert_eq!(settings(text).mutex, mutex);
    let documented: Vec<_> = text.split(' ').map(|setting| format!("UTHREAD_{setting}")).collect();
    assert!(include_str!("../../../docs/policies.md").contains(&documented.join(" ")));
    Machine::new(text, threads)
}

#[test]
fn shortest_job_first_waking_all_waiters() {
    let mut m = start("POLICY=psjf MUTEX=wake-all", MutexMode::WakeAll, 3);
    assert_eq!(m.turns(1), "a5");
    m.run(3 * MS);
    m.block();
    m.run(MS);
    assert_eq!(m.block(), Some(0));
    m.policy.ready(1, Woken, m.now);
    assert!(m.wake(2));
    assert_eq!(m.turns(6), "c5 b5 a5 c5 b5 a5");
}

#[test]
fn four_equal_levels_with_the_bottom_lifted() {
    let text = "POLICY=mlfq MLFQ_QUANTA=5ms,5ms,5ms,5ms MLFQ_BOOST=bottom:10 MUTEX=handoff";
    let mut m = start(text, MutexMode::Handoff, 2);
    assert_eq!(m.turns(7), "a5 b5 a5 b5 a5 b5 a5");
    assert!(!m.create(2, Rank::default()));
    assert_eq!(m.turns(1), "b5");
    // After the tenth quantum `a` and `b` are lifted, and `c`, one level above them, is not.
    assert_eq!(m.turns(2), "c5 c5");
    assert_eq!([0, 1, 2].map(|thread| m.policy.level(thread).unwrap()), [0, 0, 2]);
    assert_eq!(m.turns(8), "a5 b5 a5 b5 c5 a5 b5 c5");
}

#[test]
fn aging_waking_all_waiters() {
    let mut m = start("POLICY=aging MUTEX=wake-all", MutexMode::WakeAll, 3);
    assert_eq!(m.turns(1), "a25");
    m.block();
    assert_eq!(m.block(), Some(0));
    // `c` waited through one switch more than `b`, so it comes back with 102 to `b`'s 101.
    m.policy.ready(1, Woken, m.now);
    assert!(m.wake(2));
    assert_eq!(m.turns(6), "c25 b25 a50 c50 b50 a*");
}

#[test]
fn round_robin_waking_all_waiters() {
    let mut m = start("POLICY=rr MUTEX=wake-all", MutexMode::WakeAll, 4);
    m.finish_slice();
    m.block();
    assert_eq!(m.block(), Some(3));
    assert!(!m.wake(1) && !m.wake(2));
    assert_eq!(m.turns(6), "d5 a5 b5 c5 d5 a5");
}

#[test]
fn three_growing_levels_with_one_thread_lifted() {
    let mut m = start("POLICY=mlfq MLFQ_QUANTA=25ms,50ms,100ms MLFQ_BOOST=one:10", MutexMode::Barge, 3);
    assert_eq!(m.turns(9), "a25 b25 c25 a50 b50 c50 a100 b100 c100");
    assert_eq!(m.turns(10), "a25 a50 b100 c100 a100 b100 c100 a100 b100 c100");
    assert_eq!(m.turns(3), "a25 a50 b100");
}
