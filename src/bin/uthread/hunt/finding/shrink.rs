//! Takes out of a failing schedule every preemption, choice and hold that the failure does not need.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::culprit;
use crate::config::{Breakpoint, Breakpoints, Switch, Switches};
use crate::error::Result;
use crate::hunt::replays::{first_divergence, reproduce};
use crate::hunt::subject::Subject;
use crate::hunt::trial::Trial;
use crate::settings::Values;

/// Shrinking stops at whichever comes first. A slow program still gets a few runs.
const MOST_RUNS: u32 = 2000;
const PATIENCE: Duration = Duration::from_secs(10);
const FEWEST_RUNS: u32 = 4;
/// A longer list makes a command that nobody could paste.
const LONGEST_LIST: usize = 200;

pub struct Shrunk {
    pub values: Values,
    /// Nothing more can be taken out on its own.
    pub is_minimal: bool,
    pub always_fails: bool,
}

struct Shrinker<'a> {
    subject: &'a Subject,
    original: &'a Trial,
    limit: Option<Duration>,
    progress: &'a ProgressBar,
    /// The smallest settings that have failed.
    values: Values,
    /// A change is kept only if it fails in every replay.
    is_careful: bool,
    runs: u32,
    start: Instant,
}

/// `original` is a run with `values` that recorded its choices. `None` if they cannot be followed.
pub fn shrink(
    subject: &Subject,
    values: &Values,
    original: &Trial,
    limit: Option<Duration>,
    progress: &ProgressBar,
) -> Result<Option<Shrunk>> {
    let shrinker = |is_careful| Shrinker {
        subject,
        original,
        limit,
        progress,
        values: values.clone(),
        is_careful,
        runs: 0,
        start: Instant::now(),
    };
    match shrinker(false).shrink()? {
        Some(erratic) if !erratic.always_fails => Ok(shrinker(true).shrink()?.or(Some(erratic))),
        shrunk => Ok(shrunk),
    }
}

/// Delta debugging: drops ever shorter stretches, the last first, for as long as `fails` without them.
fn reduce<T: Clone>(items: &mut Vec<T>, mut fails: impl FnMut(&[T]) -> Result<bool>) -> Result<()> {
    let mut size = items.len();
    while size > 0 {
        let mut end = items.len();
        while end > 0 {
            let start = end.saturating_sub(size);
            let fewer = [&items[..start], &items[end..]].concat();
            if fails(&fewer)? {
                *items = fewer;
            }
            end = start;
        }
        size = if size == 1 { 0 } else { size.min(items.len()).div_ceil(2) };
    }
    Ok(())
}

impl Shrinker<'_> {
    fn shrink(mut self) -> Result<Option<Shrunk>> {
        let script = culprit::find(self.original, &self.subject.first)
            .and_then(|(process, _)| process.script.parse().ok());
        let Some(Switches(mut switches)) = script else { return Ok(None) };
        if self.try_switches(&[])? {
            switches.clear();
        } else if !self.try_switches(&switches)? {
            return Ok(None);
        }
        if self.values.parse()?.stall != 0 {
            self.attempt("stall", "off".into())?;
        }
        let preemptions: Vec<Switch> =
            switches.iter().copied().filter(|switch| switch.moment.is_at_point).collect();
        if preemptions.len() < switches.len() && self.try_switches(&preemptions)? {
            switches = preemptions;
        }
        let Breakpoints::At(mut breakpoints) = self.values.parse()?.breakpoints else { return Ok(None) };
        loop {
            let before = (switches.len(), breakpoints.clone());
            reduce(&mut breakpoints, |fewer| self.try_breakpoints(fewer))?;
            self.reduce_holds(&mut breakpoints)?;
            reduce(&mut switches, |fewer| self.try_switches(fewer))?;
            self.join_switches(&mut switches)?;
            if before == (switches.len(), breakpoints.clone()) {
                let is_minimal = !self.is_spent();
                let always_fails =
                    self.is_careful || first_divergence(self.subject, &self.values, self.original)?.is_none();
                return Ok((switches.len() <= LONGEST_LIST).then_some(Shrunk {
                    values: self.values,
                    is_minimal,
                    always_fails,
                }));
            }
        }
    }

    fn is_spent(&self) -> bool {
        self.runs >= MOST_RUNS || self.runs >= FEWEST_RUNS && self.start.elapsed() > PATIENCE
    }

    fn try_switches(&mut self, switches: &[Switch]) -> Result<bool> {
        if self.is_spent() {
            Ok(false)
        } else {
            self.attempt("switches", Switches(switches.into()).to_string())
        }
    }

    fn try_breakpoints(&mut self, breakpoints: &[Breakpoint]) -> Result<bool> {
        let list: Vec<String> = breakpoints.iter().map(ToString::to_string).collect();
        self.attempt("breakpoints", if list.is_empty() { "off".into() } else { list.join(",") })
    }

    /// Where one switch only leads to the next, lets it lead straight to where that one does.
    fn join_switches(&mut self, switches: &mut Vec<Switch>) -> Result<()> {
        for second in (1..switches.len()).rev() {
            if self.is_spent() {
                break;
            }
            let mut fewer = switches.clone();
            fewer[second - 1].next = fewer.remove(second).next;
            if switches[second - 1].next == switches[second].moment.thread && self.try_switches(&fewer)? {
                *switches = fewer;
            }
        }
        Ok(())
    }

    /// Of the hits that hold a thread, drops those at the end and then those at the start.
    fn reduce_holds(&mut self, breakpoints: &mut [Breakpoint]) -> Result<()> {
        for (index, from_start) in (0..breakpoints.len()).flat_map(|index| [(index, false), (index, true)]) {
            let mut dropped = breakpoints[index].holds.saturating_sub(1);
            while dropped > 0 {
                let mut fewer = breakpoints.to_vec();
                fewer[index].holds -= dropped;
                fewer[index].skip += if from_start { dropped } else { 0 };
                if self.try_breakpoints(&fewer)? {
                    breakpoints.clone_from_slice(&fewer);
                }
                dropped = (dropped / 2).min(breakpoints[index].holds - 1);
            }
        }
        Ok(())
    }

    /// Keeps the new value if the same program fails with it in the same way.
    fn attempt(&mut self, flag: &str, value: String) -> Result<bool> {
        if self.is_spent() {
            return Ok(false);
        }
        self.runs += 1;
        self.progress.set_message(format!("shrinking the schedule: run {}", self.runs));
        let values = self.values.clone().with(flag, value);
        let Some(trial) = reproduce(self.subject, &values, self.original, self.limit)? else {
            return Ok(false);
        };
        let blame = |trial| {
            let (process, _) = culprit::find(trial, &self.subject.first)?;
            Some((process.command.first(), culprit::outcome(process)))
        };
        let fails = blame(&trial) == blame(self.original)
            && !(self.is_careful && first_divergence(self.subject, &values, &trial)?.is_some());
        if fails {
            self.values = values;
        }
        Ok(fails)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_needed_is_left_after_few_tries() {
        let (mut items, mut tries) = ((0..1000).collect::<Vec<_>>(), 0);
        let fails = |items: &[i32]| {
            tries += 1;
            Ok([0, 417, 999].iter().all(|needed| items.contains(needed)))
        };
        reduce(&mut items, fails).unwrap();
        assert_eq!(items, [0, 417, 999]);
        assert!(tries < 80, "{tries}");
    }
}
