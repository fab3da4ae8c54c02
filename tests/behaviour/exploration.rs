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
