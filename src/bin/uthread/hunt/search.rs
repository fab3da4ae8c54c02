//! Shares the seeds among parallel jobs, and finds the lowest that fails.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::panic::resume_unwind;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::coverage::Coverage;
use super::subject::Subject;
use super::trial::Trial;
use super::verdict::{self, Judgement, Verdict};
use crate::error::{Context, Error, Result};
use crate::launch::OutputDirectory;
use crate::terminal::{self, count};

/// How far the search goes on past a failure that does not always replay, for one that does.
const FURTHER_RUNS: u64 = 1000;
const FURTHER_TIME: Duration = Duration::from_secs(20);

pub struct Search<'a> {
    subject: &'a Subject,
    first: u64,
    total: u64,
    jobs: usize,
    ledger: Mutex<Ledger>,
    /// The failure that did not repeat on real time, and so moved the search there.
    doubtful: Option<Verdict>,
    fallback: Option<Fallback>,
}

/// The first failure that did not always replay. It is reported unless a better one is found soon.
struct Fallback {
    run: u64,
    verdict: Verdict,
    found: Instant,
}

/// Runs are numbered from 0, and run `n` uses seed `first + n`.
#[derive(Default)]
struct Ledger {
    next: u64,
    /// Handed out, and neither passed nor failed yet.
    open: BTreeSet<u64>,
    lowest_failure: Option<(u64, Trial)>,
    aborted: bool,
    coverage: Coverage,
}

impl Ledger {
    /// Runs below a failure still finish, so the result does not depend on the number of jobs.
    fn wants(&self, run: u64) -> bool {
        !self.aborted && self.lowest_failure.as_ref().is_none_or(|(lowest, _)| run < *lowest)
    }
}

impl<'a> Search<'a> {
    pub fn new(subject: &'a Subject, seeds: RangeInclusive<u64>, jobs: usize) -> Self {
        let total = seeds.end() - seeds.start() + 1;
        let jobs = jobs.min(total.try_into().unwrap_or(usize::MAX));
        Self {
            subject,
            first: *seeds.start(),
            total,
            jobs,
            ledger: Mutex::default(),
            doubtful: None,
            fallback: None,
        }
    }

    /// How many seeds from the first on have a verdict, without a gap.
    pub fn runs(&self) -> u64 {
        let ledger = self.ledger();
        ledger.open.first().map_or(ledger.next, |&open| open.min(ledger.next))
    }

    pub fn run(&mut self) -> Result<Option<Verdict>> {
        let (progress, mut has_dismissed) = (terminal::progress_bar(self.total), false);
        loop {
            self.run_jobs(&progress)?;
            let Some((run, trial)) = self.ledger().lowest_failure.take() else { break };
            self.ledger().next = run;
            let seed = self.first + run;
            progress.set_message(format!("checking seed {seed}"));
            let judgement = verdict::judge(self.subject, seed, self.subject.settings(seed)?, trial)?;
            let mut ledger = self.ledger();
            (ledger.next, ledger.open) = (run + 1, BTreeSet::new());
            drop(ledger);
            progress.set_message("");
            progress.set_position(run + 1);
            let note = match judgement {
                Judgement::Failure(verdict) => return self.conclude(verdict).map(Some),
                Judgement::Slow => "timed out, but passed when replayed; going on",
                Judgement::OnlyOnVirtualTime(verdict) => {
                    self.subject.move_to_real_time();
                    self.doubtful = Some(verdict);
                    "failed on virtual time, but passed on real time; going on with --clock real"
                }
                Judgement::Unproven if std::mem::replace(&mut has_dismissed, true) => continue,
                Judgement::Unproven => {
                    "failed, but not in every replay, and not on real time; passing over such seeds"
                }
                Judgement::Erratic(_) if self.fallback.is_some() => continue,
                Judgement::Erratic(verdict) => {
                    self.fallback = Some(Fallback { run, verdict, found: Instant::now() });
                    "failed, but not in every replay; looking for a seed that always does"
                }
            };
            progress.suspend(|| terminal::note(format!("seed {seed} {note}")));
        }
        let Some(Fallback { run, verdict, .. }) = self.fallback.take() else { return Ok(None) };
        self.ledger().next = run + 1;
        self.conclude(verdict).map(Some)
    }

    /// If real time shows the doubtful failure after all, that one is reported: it replays exactly.
    fn conclude(&mut self, found: Verdict) -> Result<Verdict> {
        let last_words = |trial: &Trial| {
            let output = trial.output.text();
            output.lines().last().map(|line| line.replace(|c: char| c.is_ascii_digit(), ""))
        };
        let is_the_same = |doubtful: &Verdict| {
            doubtful.divergence.is_none()
                && self.subject.first.failure().is_none()
                && doubtful.trial.fails_like(&found.trial)
                && last_words(&doubtful.trial) == last_words(&found.trial)
        };
        let mut verdict = match self.doubtful.take().filter(is_the_same) {
            Some(mut doubtful) => {
                doubtful.remarks.push(format!("On real time, seed {} fails in the same way.", found.seed));
                doubtful
            }
            None => found,
        };
        verdict.examine(self.subject, verdict.seed == self.first)?;
        Ok(verdict)
    }

    pub fn all_clear(&self, elapsed: Duration) -> Result<String> {
        let (runs, first, last) = (count(self.total, "run"), self.first, self.last());
        let rate = self.total as f64 / elapsed.as_secs_f64();
        let rate = format!("{rate:.*}", if rate < 10.0 { 2 } else { 0 });
        let clock = self
            .doubtful
            .as_ref()
            .map_or_else(String::new, |doubtful| format!(", on real time from seed {}", doubtful.seed));
        let coverage = self.ledger().coverage.text(&*self.subject.survey(last)?);
        Ok(format!("No failure in {runs} (seeds {first}..={last}{clock}, {rate} runs a second).\n{coverage}"))
    }

    fn last(&self) -> u64 {
        self.first + (self.total - 1)
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_run(&self) -> Option<u64> {
        let mut ledger = self.ledger();
        let is_too_far = |run, fallback: &Fallback| {
            run > fallback.run + FURTHER_RUNS || fallback.found.elapsed() > FURTHER_TIME
        };
        let run = Some(ledger.next).filter(|&run| run < self.total && ledger.wants(run))?;
        if self.fallback.as_ref().is_some_and(|fallback| is_too_far(run, fallback)) {
            return None;
        }
        ledger.next += 1;
        ledger.open.insert(run);
        Some(run)
    }

    fn run_jobs(&self, progress: &ProgressBar) -> Result<()> {
        let abort = |_: &Error| self.ledger().aborted = true;
        let job = || self.work(progress).inspect_err(abort);
        thread::scope(|scope| {
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, job).context("cannot start a job");
            let jobs = (0..self.jobs).map(spawn).collect::<Result<Vec<_>>>().inspect_err(abort)?;
            jobs.into_iter().try_for_each(|job| job.join().unwrap_or_else(|panic| resume_unwind(panic)))
        })
    }

    fn work(&self, progress: &ProgressBar) -> Result<()> {
        let outputs = OutputDirectory::new()?;
        while let Some(run) = self.take_run() {
            let unwanted = || !self.ledger().wants(run);
            let values = self.subject.settings(self.first + run)?;
            let trial = self.subject.run(values, &outputs, Some(&unwanted))?;
            let mut ledger = self.ledger();
            if !ledger.wants(run) {
                break;
            } else if trial.failure().is_some() {
                ledger.lowest_failure = Some((run, trial));
                break;
            }
            ledger.open.remove(&run);
            ledger.coverage.add(&trial);
            drop(ledger);
            progress.inc(1);
        }
        Ok(())
    }
}
