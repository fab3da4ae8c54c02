//! The exact order of each scheduling policy.

use super::*;

#[test]
fn rr_takes_turns_and_fifo_waits_to_be_asked() {
    assert_eq!(Machine::new("POLICY=rr QUANTUM=2", 3).turns(5), "a2 b2 c2 a2 b2");
    let mut m = Machine::new("POLICY=fifo", 3);
    assert_eq!(m.turns(2), "a*");
    assert_eq!([m.stop(Yielded), m.block().unwrap(), m.exit().unwrap()], [1, 2, 0]);
    assert!(!m.policy.is_timed());
}

#[test]
fn with_the_quantum_off_nothing_is_interrupted() {
    for policy in every_policy() {
        let mut m = Machine::new(&format!("POLICY={policy} QUANTUM=off"), 2);
        let sleeper = m.current();
        m.block();
        m.run(SECOND);
        assert!(m.deadline.is_none() && !m.wake(sleeper), "{policy}");
    }
}

#[test]
fn stcf_lets_a_newcomer_catch_up() {
    let mut m = Machine::new("POLICY=stcf", 2);
    assert_eq!(m.turns(4), "a5 b5 a5 b5");
    m.run(2 * MS);
    assert!(m.create(2, Rank::default()));
    assert_eq!(m.turns(6), "c5 c5 b5 c5 a5 b5");
}

#[test]
fn mlfq_demotes_and_boosts() {
    let mut m = Machine::new("POLICY=mlfq MLFQ_BOOST=all:150ms", 2);
    assert_eq!(m.turns(12), "a5 b5 a10 b10 a20 b20 a40 b40 a5 b5 a10 b10");
    let mut m = Machine::new("POLICY=mlfq MLFQ_BOOST=off", 2);
    m.compute(10 * SECOND + 30 * MS);
    assert_eq!(m.turns(2), "b40 a40");
}

#[test]
fn mlfq_keeps_time_used_across_yields_and_blocks() {
    let mut m = Machine::new("POLICY=mlfq", 2);
    m.run(3 * MS);
    m.stop(Yielded);
    m.run(4 * MS);
    m.block();
    assert!(!m.wake(1));
    assert_eq!(m.turns(4), "a2 b1 a10 b10");
}

#[test]
fn mlfq_gives_a_displaced_thread_the_rest_of_its_turn() {
    let mut m = Machine::new("POLICY=mlfq", 3);
    m.block();
    assert_eq!(m.turns(2), "b5 c5");
    m.run(4 * MS);
    assert!(m.wake(0));
    m.block();
    assert_eq!(m.turns(3), "b6 c10 b20");
}

#[test]
fn mlfq_accounts_for_a_long_run_alone() {
    let mut m = Machine::new("POLICY=mlfq MLFQ_BOOST=off", 1);
    m.run(3600 * SECOND);
    assert!(m.create(1, Rank::default()));
    assert_eq!(m.turns(5), "b5 b10 b20 a40 b40");
}

#[test]
fn mlfq_boosts_a_blocked_thread_too() {
    let mut m = Machine::new("POLICY=mlfq", 2);
    m.compute(100 * MS);
    let sleeper = m.current();
    m.block();
    assert_eq!(m.policy.level(sleeper), Some(3));
    m.compute(SECOND);
    assert_eq!(m.policy.level(sleeper), Some(0));
}

#[test]
fn an_endless_mlfq_level_stops_only_for_a_boost() {
    let text = "POLICY=mlfq MLFQ_QUANTA=5,inf MLFQ_BOOST=";
    assert_eq!(Machine::new(&format!("{text}off"), 2).turns(9), "a5 b5 a*");
    assert_eq!(Machine::new(&format!("{text}all:100"), 2).turns(6), "a5 b5 a90 b5 a5 b90");
}

#[test]
fn aging_lets_a_long_waiter_overtake_the_first_level() {
    let mut m = Machine::new("POLICY=aging", 2);
    assert_eq!(m.turns(1), "a25");
    // `a` has 51, and each short job is a switch. The newcomers have 100, and win a tie.
    let mut short_jobs = 0;
    while m.current() != 0 {
        m.create(3 - m.current(), Rank::default());
        m.exit();
        short_jobs += 1;
    }
    assert_eq!(short_jobs, 51);
}

#[test]
fn aging_wakes_a_thread_at_the_first_level_with_its_old_priority() {
    let mut m = Machine::new("POLICY=aging", 2);
    assert_eq!(m.turns(4), "a25 b25 a50 b50");
    m.block();
    // Both have priority 1, so the faster level wins.
    assert!(m.wake(0));
    assert_eq!(m.turns(3), "a25 a50 b*");
}

#[test]
fn fair_runs_a_heavier_thread_more_often() {
    // Three steps of nice are a factor of 1.95.
    let mut m = Machine::ranked("POLICY=cfs", &[nice(0), nice(3)]);
    assert_eq!(m.turns(9), "a5 b5 a5 b5 a5 a5 b5 a5 a5");
}

#[test]
fn fair_gives_little_credit_for_a_long_sleep() {
    let mut m = Machine::new("POLICY=fair", 2);
    m.block();
    m.run(10 * SECOND);
    assert!(m.wake(0));
    assert_eq!(m.turns(4), "a5 b5 a5 b5");
}

#[test]
fn weights_follow_linux() {
    for (value, linux) in [(-20, 88761), (-5, 3121), (0, 1024), (5, 335), (10, 110), (19, 15)] {
        let ratio = f64::from(nice(value).weight()) / 64.0 / f64::from(linux);
        assert!((0.98..1.02).contains(&ratio), "nice {value}: {ratio}");
    }
}

#[test]
fn cpu_shares_follow_weights_within_three_seconds() {
    let ranks = [nice(0), nice(0), nice(3), nice(5)];
    let total: u32 = ranks.iter().map(|rank| rank.weight()).sum();
    for (policy, seeds) in [("fair", 1), ("lottery", 20)] {
        for seed in 0..seeds {
            let mut m = Machine::new(&format!("POLICY={policy} SEED={seed}"), ranks.len());
            (0..).zip(ranks).for_each(|(thread, rank)| m.policy.set_rank(thread, rank));
            m.compute(3 * SECOND);
            for (&cpu, rank) in m.cpu.iter().zip(ranks) {
                let error = cpu as f64 / m.now as f64 - f64::from(rank.weight()) / f64::from(total);
                assert!(error.abs() < 0.015, "{policy}, seed {seed}: {error}");
            }
        }
    }
}

#[test]
fn priority_is_strict_with_round_robin_among_equals() {
    let mut m = Machine::ranked("POLICY=priority", &[1, 5, 5, 99].map(priority));
    assert_eq!(m.turns(2), "d5 d5");
    m.block();
    assert_eq!(m.turns(3), "b5 c5 b5");
    m.run(2 * MS);
    assert!(m.wake(3));
    m.block();
    assert_eq!(m.turns(3), "c3 b5 c5");
}

#[test]
fn priority_moves_a_ready_thread_that_inherits() {
    let mut m = Machine::ranked("POLICY=priority", &[1, 5].map(priority));
    m.policy.set_rank(0, priority(9));
    assert!(m.policy.preempts(0, 1));
    m.stop(Displaced);
    assert_eq!(m.turns(2), "a5 a5");
    m.policy.set_rank(0, priority(1));
    assert_eq!(m.turns(3), "a5 b5 b5");
}

#[test]
fn a_seed_always_gives_the_same_numbers() {
    let mut rng = Rng::new(0);
    assert_eq!([rng.next_u64(), rng.next_u64()], [0xe220_a839_7b1d_cdaf, 0x6e78_9e6a_a1b9_65f4]);
    assert_eq!([rng.below(1000), rng.below(1), rng.below(0)], [26, 0, 0]);
}

/// Saved replay commands depend on these orders.
#[test]
fn a_seed_always_gives_the_same_order() {
    let orders = ["lottery", "random", "pct", "pos"].map(|policy| {
        let mut m = Machine::new(&format!("POLICY={policy} SEED=7 PCT_STEPS=16"), 4);
        (0..16).map(|step| m.stop(Point(step % 3)).to_string()).collect::<String>()
    });
    assert_eq!(orders, ["3130033322120223", "0213231233333001", "1111111111111333", "0333322222203221"]);
}
