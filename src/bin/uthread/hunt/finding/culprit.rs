//! Which of a run's processes failed.

use crate::hunt::summary::{Cause, End, Schedule};
use crate::hunt::trial::Trial;

/// The process that the failure is put down to, and whether it failed itself. `usual` is a run to compare
/// with: what also fails when that passes, such as a death test's child, is meant to.
pub fn find<'a>(trial: &'a Trial, usual: &Trial) -> Option<(&'a Schedule, bool)> {
    let is_usual = |process: &Schedule| {
        let is_alike =
            |other: &Schedule| other.command == process.command && outcome(other) == outcome(process);
        usual.failure().is_none() && usual.schedules.iter().any(is_alike)
    };
    // A wrapper fails after the test that it runs, and hangs since before it.
    let rank = |process: &'a Schedule| {
        let rank = match process.end {
            _ if process.deadlock => (0, 0),
            Some(End { cause: Cause::Terminated, .. }) | None if trial.timed_out() => {
                (1, !process.started_ns)
            }
            _ if is_usual(process) || trial.timed_out() => return None,
            Some(End { cause: Cause::Signal, at_ns, .. }) => (2, at_ns),
            Some(End { cause: Cause::Exit, number: 1.., at_ns, .. }) => (3, at_ns),
            _ => return None,
        };
        Some((rank, process))
    };
    let failed = trial.schedules.iter().filter_map(rank).min_by_key(|&(rank, _)| rank);
    let last = || trial.schedules.iter().max_by_key(|process| process.started_ns);
    failed.map(|(_, process)| (process, true)).or_else(|| Some((last()?, false)))
}

pub fn outcome(process: &Schedule) -> Option<(Cause, i32)> {
    process.end.as_ref().map(|end| (end.cause, end.number))
}
