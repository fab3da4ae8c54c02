//! When a thread that becomes ready takes the CPU at once, and when it must not.

use super::*;

/// How late each wake-up of a sleeper among eight busy threads runs, sorted.
fn lateness(text: &str, sleep: u64) -> Vec<u64> {
    let mut m = Machine::new(text, 9);
    let mut late = Vec::new();
    while m.now < 5 * SECOND {
        m.run(5 * US);
        m.block();
        m.compute(sleep);
        let due = m.now;
        m.wake(0);
        while m.current() != 0 {
            m.finish_slice();
        }
        late.push(m.now - due);
    }
    late.sort_unstable();
    late
}

#[test]
fn a_sleeper_runs_at_once_unless_the_policy_is_rr() {
    for sleep in [MS, 10 * MS] {
        for policy in ["mlfq", "stcf", "fair"] {
            // The first wake-up may find threads that have not run yet. No boost delays a later one.
            let late = lateness(&format!("POLICY={policy}"), sleep);
            assert!(late.iter().filter(|&&time| time > 0).count() <= 1, "{policy}");
        }
        let late = lateness("POLICY=rr", sleep);
        assert!(late[late.len() / 2] > 30 * MS);
    }
}

#[test]
fn a_hand_off_loop_rarely_displaces() {
    for policy in ["mlfq", "stcf", "fair", "aging"] {
        let mut m = Machine::new(&format!("POLICY={policy}"), 2);
        m.block();
        m.run(100 * MS);
        let mut displacements = 0;
        let mut partner_is_blocked = true;
        for _ in 0..10_000 {
            m.run(100);
            if partner_is_blocked {
                partner_is_blocked = m.wake(0);
                displacements += u32::from(partner_is_blocked);
            } else {
                m.block();
                m.wake(1);
                partner_is_blocked = true;
            }
            if m.current() == 0 {
                m.block();
            }
        }
        assert!((1..100).contains(&displacements), "{policy}: {displacements}");
    }
}

#[test]
fn only_the_first_of_a_batch_of_new_threads_displaces_its_creator() {
    for policy in ["mlfq", "stcf", "fair", "aging"] {
        let mut m = Machine::new(&format!("POLICY={policy}"), 1);
        m.run(100 * MS);
        assert!(m.create(1, Rank::default()), "{policy}");
        m.block();
        for thread in 2..1000 {
            m.run(30 * US);
            assert!(!m.create(thread, Rank::default()), "{policy}");
        }
    }
}

#[test]
fn a_crowd_of_sleepers_cannot_starve_a_boosted_thread() {
    // None of the crowd uses up the top level between boosts.
    let mut m = Machine::new("POLICY=mlfq MLFQ_BOOST=all:100ms", 100);
    let mut blocked = None;
    while m.now < 2 * SECOND {
        if m.current() == 0 {
            m.finish_slice();
        } else {
            m.run(50 * US);
            let thread = m.current();
            m.block();
            if let Some(thread) = blocked.replace(thread) {
                m.wake(thread);
            }
        }
    }
    assert!(m.cpu[0] >= 19 * 5 * MS, "{}", m.cpu[0]);
}

#[test]
fn mlfq_serves_a_light_thread_at_once_even_on_the_bottom_level() {
    let mut m = Machine::new("POLICY=mlfq MLFQ_BOOST=off", 2);
    m.block();
    m.compute(100 * MS);
    for _ in 0..2000 {
        assert!(m.wake(0), "after {} ms", m.now / MS);
        m.run(100 * US);
        m.block();
        m.compute(300 * US);
    }
    assert_eq!(m.policy.level(0), Some(3));
}

#[test]
fn mlfq_gives_a_busy_waker_no_more_than_its_share_of_the_bottom_level() {
    let mut m = Machine::new("POLICY=mlfq MLFQ_BOOST=off", 2);
    while m.now < 10 * SECOND {
        m.run(4 * MS);
        m.block();
        m.run(100 * US);
        m.wake(0);
        while m.current() != 0 {
            m.finish_slice();
        }
    }
    assert!(m.cpu[0] < m.cpu[1] + 50 * MS, "{:?}", m.cpu);
}
