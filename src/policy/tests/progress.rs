//! A thread that others wait for gets to run.

use super::*;

/// Thread 0 is ready, and last by every measure. The others have just been created.
fn with_an_underdog(policy: PolicyName, others: Slot) -> Machine {
    let mut m = Machine::ranked(&format!("POLICY={policy}"), &[nice(19)]);
    m.run(500 * MS);
    for thread in 1..=others {
        m.create(thread, Rank { nice: -5, priority: 50 });
    }
    while m.current() == 0 {
        m.stop(Yielded);
    }
    m
}

#[test]
fn yield_loops_reach_the_thread_they_wait_for() {
    for policy in every_policy() {
        for yielders in [1, 2, 20] {
            let mut m = with_an_underdog(policy, yielders);
            // A lottery is as slow as the odds, which are 1 in 200 for each yielder.
            let limit = yielders * if policy == PolicyName::Lottery { 2000 } else { 32 };
            let reached = (0..limit).any(|_| {
                m.run(100);
                m.stop(Yielded) == 0
            });
            assert!(reached, "{policy}, {yielders} yielders");
        }
    }
}

#[test]
fn a_yield_loop_gets_past_a_busy_bystander() {
    for policy in [PolicyName::Stcf, PolicyName::Mlfq, PolicyName::Fair, PolicyName::Priority] {
        let mut m = with_an_underdog(policy, 2);
        let reached = (0..64).any(|_| 0 == if m.current() == 1 { m.stop(Yielded) } else { m.finish_slice() });
        assert!(reached, "{policy}");
    }
}

#[test]
fn spin_loops_reach_the_thread_they_wait_for() {
    use PolicyName::{Aging, Fifo, Priority, Sjf};
    for policy in every_policy().filter(|policy| ![Fifo, Sjf, Aging, Priority].contains(policy)) {
        let mut m = with_an_underdog(policy, 2);
        let reached =
            (0..4000).any(|_| 0 == if policy.explores() { m.stop(Expired) } else { m.finish_slice() });
        assert!(reached, "{policy}");
    }
}

#[test]
fn polling_through_a_lock_ends_under_exploration() {
    for policy in every_policy().filter(|policy| policy.explores()) {
        let mut m = with_an_underdog(policy, 2);
        assert!((0..10_000).any(|_| m.stop(Point(64)) == 0), "{policy}");
    }
}

#[test]
fn a_chain_of_new_threads_starves_nobody_under_fair() {
    let mut m = Machine::new("POLICY=fair", 2);
    m.finish_slice();
    let reached = (2..100).any(|thread| {
        m.create(thread, Rank::default());
        m.run(50 * US);
        m.exit() == Some(0)
    });
    assert!(reached);
}

/// A policy that scanned its threads, in a decision or in a boost, would take many minutes here.
#[test]
fn forty_thousand_threads_each_get_a_turn() {
    const THREADS: usize = 40_000;
    for policy in every_policy() {
        let mut m = Machine::new(&format!("POLICY={policy} MLFQ_BOOST=all:100us"), THREADS);
        let mut exited = vec![false; THREADS];
        while m.running.is_some() {
            m.run(5 * MS);
            let thread = m.stop(if policy.explores() { Point(64) } else { Yielded });
            assert!(!std::mem::replace(&mut exited[thread as usize], true), "{policy}");
            m.exit();
        }
        assert!(!exited.contains(&false), "{policy}");
    }
}
