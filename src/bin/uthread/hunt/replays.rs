//! Checks that a failure comes every time. A program may draw on chance that no seed controls, such as `rdtsc`.

use std::time::{Duration, Instant};

use super::subject::Subject;
use super::trial::Trial;
use crate::error::Result;
use crate::process::Ending;
use crate::settings::Values;

/// How many replays are made while all take the same number of steps, and once they do not.
const FEW: u32 = 10;
const MANY: u32 = 100;
/// None is started that would end later than this.
const PATIENCE: Duration = Duration::from_secs(2);
/// How many chances a failure gets to come again, in a program that has shown chance of its own.
const TRIES: u32 = 5;

/// A run with `values` that fails like `original`, if one does.
pub fn reproduce(
    subject: &Subject,
    values: &Values,
    original: &Trial,
    limit: Option<Duration>,
) -> Result<Option<Trial>> {
    for _ in 0..if subject.is_erratic() && original.wall < PATIENCE { TRIES } else { 1 } {
        let trial = subject.run_for(values.clone(), limit)?;
        if trial.fails_like(original) {
            return Ok(Some(trial));
        }
    }
    Ok(None)
}

/// How the first replay ended that did not fail like `original`. A hang is too slow to repeat.
pub fn first_divergence(subject: &Subject, values: &Values, original: &Trial) -> Result<Option<Ending>> {
    let steps = |trial: &Trial| trial.schedules.iter().map(|schedule| schedule.steps).collect::<Vec<_>>();
    let (start, mut made, mut wanted) = (Instant::now(), 0, FEW);
    while made < wanted && !original.timed_out() && start.elapsed() + original.wall < PATIENCE {
        let again = subject.run_for(values.clone(), subject.limit.usual())?;
        if !again.fails_like(original) {
            subject.note_erratic();
            return Ok(Some(again.ending));
        } else if steps(&again) != steps(original) {
            wanted = MANY;
        }
        made += 1;
    }
    Ok(None)
}
