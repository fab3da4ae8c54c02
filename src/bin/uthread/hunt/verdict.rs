//! Decides whether a failed run shows a bug, or only a slow machine or the effect of virtual time.

use std::time::Duration;

use super::replays::first_divergence;
use super::subject::Subject;
use super::trial::Trial;
use crate::config::{ClockMode, MICROSECOND};
use crate::error::Result;
use crate::process::Ending;
use crate::settings::Values;
use crate::terminal;

/// Real time does not repeat exactly, so a failure gets several chances on it.
const TRIES_ON_REAL_TIME: usize = 3;
/// The most sleeping that a check on real time waits for.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);
/// How many other seeds, and how many runs on glibc, must fail too for the schedule to be blameless.
const OTHER_SEEDS: u64 = 24;
const RUNS_ON_GLIBC: usize = 5;
/// The stall that a failure needs is found to within one part in 2^this of the stall that it had.
const BISECTIONS: u32 = 7;

/// A failure to report.
pub struct Verdict {
    pub seed: u64,
    /// The settings that repeat it.
    pub values: Values,
    pub trial: Trial,
    /// How a replay ended, if it ended otherwise.
    pub divergence: Option<Ending>,
    /// The stall without which this seed passes.
    pub stall: Option<Duration>,
    /// Every seed that was tried fails, and so does every run on glibc.
    pub fails_on_glibc: bool,
    /// Sentences for the reader, on all of this.
    pub remarks: Vec<String>,
}

pub enum Judgement {
    Failure(Verdict),
    /// It timed out, and passed when it was given longer.
    Slow,
    /// It passes on real time.
    OnlyOnVirtualTime(Verdict),
    /// Not every replay fails, although on virtual time another seed's might.
    Erratic(Verdict),
    /// Not every replay fails, and it passes on real time. Either chance or the clock may be the cause.
    Unproven,
}

pub fn judge(subject: &Subject, seed: u64, values: Values, original: Trial) -> Result<Judgement> {
    let again = replay(subject, &values, &original)?;
    if original.timed_out() && !again.timed_out() {
        subject.limit.raise_to(3 * again.wall);
        // It may have been slow over reporting another kind of failure.
        return if again.failure().is_none() {
            Ok(Judgement::Slow)
        } else {
            judge(subject, seed, values, again)
        };
    }
    let divergence = (!again.fails_like(&original)).then_some(again.ending);
    let trial = if divergence.is_none() { again } else { original };
    let mut verdict =
        Verdict { seed, values, trial, divergence, stall: None, fails_on_glibc: false, remarks: Vec::new() };
    let is_virtual = verdict.values.parse()?.clock == ClockMode::Virtual;
    if verdict.divergence.is_none() {
        verdict.divergence = first_divergence(subject, &verdict.values, &verdict.trial)?;
    } else {
        subject.note_erratic();
    }
    let is_erratic = is_virtual && verdict.divergence.is_some();
    let passes_on_real_time =
        is_virtual && verdict.trial.used_clock() && !verdict.fails_on_real_time(subject)?;
    Ok(match (passes_on_real_time, is_erratic) {
        (true, true) => Judgement::Unproven,
        (true, false) => Judgement::OnlyOnVirtualTime(verdict),
        (false, true) => Judgement::Erratic(verdict),
        (false, false) => Judgement::Failure(verdict),
    })
}

/// Runs it again with the machine to itself, and with time to spare.
fn replay(subject: &Subject, values: &Values, original: &Trial) -> Result<Trial> {
    if original.timed_out() && subject.hangs_on_glibc() {
        return subject.run_for(values.clone(), subject.limit.usual());
    }
    let again = subject.run_for(values.clone(), subject.limit.patient())?;
    // A run that was busy, and yet has had little more CPU time than the first needed, was crowded out.
    let was_starved = again.timed_out() && again.cpu > again.wall / 100 && again.cpu < 5 * subject.first.cpu;
    if was_starved && subject.limit.is_derived() && !subject.first.timed_out() {
        return subject.run_for(values.clone(), Some(10 * again.wall));
    }
    Ok(again)
}

impl Verdict {
    fn fails_on_real_time(&mut self, subject: &Subject) -> Result<bool> {
        // A stuck run goes through any amount of virtual time, so the first run is its measure.
        let sleeps = if self.trial.timed_out() { &subject.first } else { &self.trial }.elapsed();
        let limit = subject.limit.usual().map(|usual| usual + LONGEST_SLEEP.min(2 * sleeps));
        for _ in 0..TRIES_ON_REAL_TIME {
            let real = subject.run_for(self.values.clone().with("clock", "real"), limit)?;
            if real.timed_out() && !self.trial.timed_out() {
                self.remarks.push(format!(
                    "It came after {} of virtual time, and a check on real time {}.",
                    terminal::duration(sleeps),
                    real.ending
                ));
            }
            if real.failure().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Finds out what the failure takes: a stall, or no particular schedule at all.
    pub fn examine(&mut self, subject: &Subject, is_first_seed: bool) -> Result<()> {
        if is_first_seed && subject.first.failure().is_some() && self.fails_on_every_seed(subject)? {
            return self.compare_with_glibc(subject);
        }
        if self.divergence.is_none() && !self.trial.stalled().is_zero() {
            self.shorten_stall(subject)?;
        }
        Ok(())
    }

    fn fails_on_every_seed(&self, subject: &Subject) -> Result<bool> {
        // No more than half a minute or so goes into this.
        let affordable = (30.0 / self.trial.wall.as_secs_f64()) as u64;
        let seeds = if self.trial.timed_out() { 1 } else { affordable.clamp(1, OTHER_SEEDS) };
        for later in 1..=seeds {
            let values = subject.settings(self.seed.wrapping_add(later))?;
            if subject.run_for(values, subject.limit.usual())?.failure().is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn compare_with_glibc(&mut self, subject: &Subject) -> Result<()> {
        self.fails_on_glibc = subject.hangs_on_glibc() || fails_on_glibc(subject)?;
        if !self.fails_on_glibc {
            self.remarks.push("It fails under every schedule that was tried, but can pass on glibc.".into());
            return Ok(());
        }
        let advice = match self.trial.ending {
            Ending::TimedOut(_) => " If it is only slow, give it a longer --timeout.".into(),
            Ending::Exited(status) if !self.trial.deadlocked() => {
                format!(" If that status means success, pass --expect-status {status}.")
            }
            _ => String::new(),
        };
        self.remarks.push(format!(
            "It fails under every schedule that was tried, and on glibc too, so the schedule is not the \
             cause.{advice}"
        ));
        Ok(())
    }

    /// Bisects the allowance for stalls. Only a run that fails alike replaces the one in hand.
    fn shorten_stall(&mut self, subject: &Subject) -> Result<()> {
        if self.try_stall(subject, "off".into())? {
            return Ok(());
        }
        let microseconds = |trial: &Trial| (trial.stalled().as_nanos() as u64).div_ceil(MICROSECOND);
        let (mut passes, mut fails) = (0_u64, microseconds(&self.trial));
        // Each try of a hang takes the whole time limit.
        for _ in 0..if self.trial.timed_out() { 0 } else { BISECTIONS } {
            let middle = passes.midpoint(fails);
            if middle <= passes {
                break;
            } else if self.try_stall(subject, format!("{middle}us"))? {
                fails = microseconds(&self.trial);
            } else {
                passes = middle;
            }
        }
        self.stall = Some(self.trial.stalled());
        self.remarks.push(format!(
            "It needed a stall of {}, as a busy machine can cause; with none, this seed does not fail so.",
            terminal::duration(self.trial.stalled())
        ));
        Ok(())
    }

    fn try_stall(&mut self, subject: &Subject, stall: String) -> Result<bool> {
        let values = self.values.clone().with("stall", stall);
        let trial = subject.run_for(values.clone(), subject.limit.usual())?;
        let is_alike = trial.fails_like(&self.trial) && first_divergence(subject, &values, &trial)?.is_none();
        if is_alike {
            self.values = values;
            if !trial.timed_out() {
                self.trial = trial;
            }
        }
        Ok(is_alike)
    }
}

fn fails_on_glibc(subject: &Subject) -> Result<bool> {
    let sleeps = if subject.first.timed_out() { Duration::ZERO } else { subject.first.elapsed() };
    let limit = subject.limit.usual().map(|usual| usual + LONGEST_SLEEP.min(sleeps));
    let (mut spent, mut runs) = (Duration::ZERO, 0);
    while runs < RUNS_ON_GLIBC && spent < Duration::from_secs(5) {
        let trial = subject.run_on_glibc(limit)?;
        if trial.failure().is_none() {
            return Ok(false);
        }
        (spent, runs) = (spent + trial.wall, runs + 1);
    }
    Ok(true)
}
