//! Shares the seeds among parallel jobs, and finds the lowest that fails.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::panic::resume_unwind;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use indicatif::ProgressBar;

use super::finding::Finding;
use super::trial::{Subject, Trial};
use crate::error::{Context, Error, Result};
use crate::launch::OutputDirectory;
use crate::terminal::{self, count, printable};

pub struct Search<'a> {
    subject: &'a Subject,
    first: u64,
    total: u64,
    jobs: usize,
    ledger: Mutex<Ledger>,
}

/// Runs are numbered from 0, and run `n` uses seed `first + n`.
#[derive(Default)]
struct Ledger {
    next: u64,
    /// Handed out, and neither passed nor failed yet.
    open: BTreeSet<u64>,
    lowest_failure: Option<(u64, Trial)>,
    aborted: bool,
    /// What could have changed runs that passed, and how many of them.
    outside: BTreeMap<String, u64>,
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
        Self { subject, first: *seeds.start(), total, jobs, ledger: Mutex::default() }
    }

    /// How many seeds from the first on have a verdict, without a gap.
    pub fn runs(&self) -> u64 {
        let ledger = self.ledger();
        ledger.open.first().map_or(ledger.next, |&open| open.min(ledger.next))
    }

    pub fn run(&mut self) -> Result<Option<Finding>> {
        let progress = terminal::progress_bar(self.total);
        loop {
            self.run_jobs(&progress)?;
            let Some((run, trial)) = self.ledger().lowest_failure.take() else { return Ok(None) };
            self.ledger().next = run;
            let seed = self.first + run;
            progress.set_message(format!("replaying seed {seed}"));
            let finding = Finding::confirm(self.subject, seed, trial)?;
            let mut ledger = self.ledger();
            (ledger.next, ledger.open) = (run + 1, BTreeSet::new());
            if !finding.is_slow_machine() {
                return Ok(Some(finding));
            }
            progress.suspend(|| {
                terminal::note(format!("seed {seed} timed out, but passed when replayed; going on"))
            });
            progress.set_message("");
            progress.set_position(run + 1);
        }
    }

    pub fn all_clear(&self, elapsed: Duration) -> String {
        let (runs, last) = (count(self.total, "run"), self.first + (self.total - 1));
        let rate = self.total as f64 / elapsed.as_secs_f64();
        let mut text =
            format!("No failure in {runs} (seeds {}..={last}, {rate:.0} runs a second).\n", self.first);
        for (cause, runs) in &self.ledger().outside {
            text +=
                &format!("Not decided by the seed alone in {}: {}.\n", count(*runs, "run"), printable(cause));
        }
        text
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take_run(&self) -> Option<u64> {
        let mut ledger = self.ledger();
        let run = Some(ledger.next).filter(|&run| run < self.total && ledger.wants(run))?;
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
            let trial =
                self.subject.run(self.subject.settings(self.first + run), &outputs, Some(&unwanted))?;
            let mut ledger = self.ledger();
            if !ledger.wants(run) {
                break;
            } else if trial.failure().is_some() {
                ledger.lowest_failure = Some((run, trial));
                break;
            }
            ledger.open.remove(&run);
            for cause in trial.outside().collect::<BTreeSet<_>>() {
                *ledger.outside.entry(cause.clone()).or_default() += 1;
            }
            drop(ledger);
            progress.inc(1);
        }
        Ok(())
    }
}
