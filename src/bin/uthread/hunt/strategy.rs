//! Which way of exploring each seed uses. It depends on the seed and the program alone, so machines
//! that split a search between them run exactly the schedules that one machine would.

use super::survey::Survey;
use crate::config::Bursts;
use crate::config::PolicyName::{self, Pct, Pos, Random};
use crate::settings::Values;

const STALL: &str = "100ms";

struct Strategy {
    policy: PolicyName,
    /// Only for `pct`.
    depth: Option<u32>,
    has_breakpoints: bool,
}

/// Seeds take these in turn. A row that appears twice gets twice the runs.
const MIX: &[Strategy] = &[
    Strategy { policy: Pos, depth: None, has_breakpoints: true },
    Strategy { policy: Random, depth: None, has_breakpoints: true },
    Strategy { policy: Pct, depth: Some(2), has_breakpoints: true },
    Strategy { policy: Pos, depth: None, has_breakpoints: false },
    Strategy { policy: Pct, depth: Some(3), has_breakpoints: false },
    Strategy { policy: Random, depth: None, has_breakpoints: true },
    Strategy { policy: Pct, depth: Some(1), has_breakpoints: true },
    Strategy { policy: Pos, depth: None, has_breakpoints: true },
];

/// One schedule reaches only part of a program, so a longer search surveys it under several. Each
/// is a policy, and the first seed that draws on it.
const SURVEYS: &[(PolicyName, u64)] = &[(Random, 0), (Pct, 64), (Pos, 256), (Random, 1024)];

fn bursts(chosen: &Values) -> Bursts {
    chosen.parse().map_or(Bursts::Auto, |settings| settings.bursts)
}

pub fn draws_breakpoints(chosen: &Values) -> bool {
    chosen.get("breakpoints").is_none() && bursts(chosen) != Bursts::Off
}

pub fn surveys_before(seed: u64) -> usize {
    SURVEYS.partition_point(|&(_, first)| first <= seed)
}

/// The settings of a survey run. They are the same for every search, and the first also counts the steps.
pub fn survey(chosen: &Values, index: usize) -> Values {
    let values = chosen.clone().with("policy", SURVEYS[index].0.name()).with("seed", index.to_string());
    let breakpoints = if draws_breakpoints(chosen) { "survey" } else { "off" };
    values.with("breakpoints", breakpoints).with("stall", "off").with("deadlock", "exit")
}

/// The settings for `seed`, where the user has `chosen` none. `steps` is the first run's count.
pub fn settings(chosen: &Values, seed: u64, steps: Option<u64>, survey: &Survey) -> Values {
    let only = chosen.get("policy");
    let rows: Vec<_> = MIX.iter().filter(|row| only.is_none_or(|name| name == row.policy.name())).collect();
    let (round, place) = (seed / rows.len() as u64, (seed % rows.len() as u64) as usize);
    let row = rows[place];

    let mut values = chosen.clone().with("seed", seed.to_string()).with("deadlock", "exit");
    values = values.with("policy", row.policy.name()).or("stall", STALL);
    if let Some(depth) = row.depth {
        values = values.or("pct-depth", depth.to_string());
        values = steps.into_iter().fold(values, |values, steps| values.or("pct-steps", steps.to_string()));
    }

    let on_every_seed = bursts(chosen) == Bursts::On;
    let draws = |row: &&&Strategy| row.has_breakpoints || on_every_seed;
    if draws_breakpoints(chosen) && draws(&&row) {
        let turns = |rows: &[&Strategy]| rows.iter().filter(draws).count() as u64;
        let drawn = survey.draw(round * turns(&rows) + turns(&rows[..place]), steps.unwrap_or(0));
        let list: Vec<_> = drawn.iter().map(ToString::to_string).collect();
        if !list.is_empty() {
            values = values.with("breakpoints", list.join(","));
        }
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
            for seed in (0..MIX.len() as u64).chain([u64::MAX]) {
                let parsed = settings(&chosen, seed, Some(9), &Survey::default()).parse().unwrap();
                assert_eq!((parsed.policy, parsed.seed), (policy, Some(seed)));
            }
        }
    }
}
