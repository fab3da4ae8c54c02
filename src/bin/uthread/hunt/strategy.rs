//! Which way of exploring each seed uses. It depends on the seed alone, so machines that split a
//! search between them run exactly the schedules that one machine would.

use crate::config::PolicyName::{self, Pct, Pos, Random};
use crate::settings::Values;

struct Strategy {
    policy: PolicyName,
    /// Only for `pct`.
    depth: Option<u32>,
    /// `UTHREAD_BURSTS`.
    bursts: &'static str,
}

/// Seeds take these in turn. A row that appears twice gets twice the runs.
const MIX: &[Strategy] = &[
    Strategy { policy: Pos, depth: None, bursts: "auto" },
    Strategy { policy: Random, depth: None, bursts: "auto" },
    Strategy { policy: Pct, depth: Some(2), bursts: "auto" },
    Strategy { policy: Pos, depth: None, bursts: "on" },
    Strategy { policy: Pct, depth: Some(3), bursts: "auto" },
    Strategy { policy: Random, depth: None, bursts: "on" },
    Strategy { policy: Pct, depth: Some(1), bursts: "auto" },
    Strategy { policy: Pct, depth: Some(2), bursts: "on" },
];

/// The settings of the run that counts a program's steps. They are the same for every search.
pub fn calibration(chosen: &Values) -> Values {
    chosen
        .clone()
        .with("policy", Random.name())
        .with("seed", "0")
        .with("bursts", "off")
        .with("deadlock", "exit")
}

/// The settings for `seed`, where the user has `chosen` none. `steps` is the calibration's count.
pub fn settings(chosen: &Values, seed: u64, steps: Option<u64>) -> Values {
    let only = chosen.get("policy");
    let rows: Vec<_> = MIX.iter().filter(|row| only.is_none_or(|name| name == row.policy.name())).collect();
    let row = rows[(seed % rows.len() as u64) as usize];

    let mut values = chosen.clone().with("seed", seed.to_string()).with("deadlock", "exit");
    values = values.with("policy", row.policy.name()).or("bursts", row.bursts);
    if let Some(depth) = row.depth {
        values = values.or("pct-depth", depth.to_string());
        values = steps.into_iter().fold(values, |values, steps| values.or("pct-steps", steps.to_string()));
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_policy_can_be_chosen_and_every_row_is_valid() {
        for policy in [Random, Pct, Pos] {
            let chosen = Values::default().with("policy", policy.name());
            for seed in 0..MIX.len() as u64 {
                let parsed = settings(&chosen, seed, Some(9)).parse().unwrap();
                assert_eq!((parsed.policy, parsed.seed), (policy, Some(seed)));
            }
        }
    }
}
