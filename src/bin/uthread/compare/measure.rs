//! Runs the candidates in turn, round after round, so that drift in the machine hits all alike.

use std::collections::HashMap;

use indicatif::ProgressBar;

use super::contender::Contender;
use super::plan::Candidate;
use super::runner::{Failure, Runner};
use crate::config::PolicyName;
use crate::error::{Error, Result};
use crate::figures::{RunFigures, Scheduling};
use crate::launch::OutputDirectory;
use crate::process::Finished;
use crate::{job_times, terminal};

/// Everything learnt about one candidate.
pub struct Record {
    pub candidate: Candidate,
    /// The timed runs that succeeded.
    pub samples: Vec<Finished>,
    pub attempts: usize,
    pub failures: Vec<Failure>,
    pub threadless: bool,
    pub scheduling: Option<Scheduling>,
    pub traces: Option<OutputDirectory>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Round {
    WarmUp,
    /// Statistics and tracing slow each switch, so they get a run of their own, which is not timed.
    Observed {
        trace: bool,
    },
    Timed,
}

pub struct Bench {
    pub records: Vec<Record>,
    runner: Runner,
}

impl Bench {
    pub fn new(candidates: Vec<Candidate>, runner: Runner) -> Self {
        let record = |candidate| Record {
            candidate,
            samples: Vec::new(),
            attempts: 0,
            failures: Vec::new(),
            threadless: false,
            scheduling: None,
            traces: None,
        };
        Self { records: candidates.into_iter().map(record).collect(), runner }
    }

    pub fn measure(&mut self, warmup: u32, runs: u32, trace: bool) -> Result<()> {
        let observed = self.records.iter().filter(|record| record.candidate.contender.uses_library()).count();
        let plain = (u64::from(warmup) + u64::from(runs)) * self.records.len() as u64;
        let length = plain + observed as u64;
        let progress =
            if self.runner.shows_output { ProgressBar::hidden() } else { terminal::progress_bar(length) };
        self.measure_jobs(&progress)?;

        let rounds = (0..warmup).map(|_| Round::WarmUp).chain([Round::Observed { trace }]);
        for (number, round) in rounds.chain((0..runs).map(|_| Round::Timed)).enumerate() {
            let count = self.records.len();
            // Rotating keeps any candidate from always being the first of a round.
            for index in (0..count).map(|offset| (number + offset) % count) {
                let record = &mut self.records[index];
                if matches!(round, Round::Observed { .. }) && !record.candidate.contender.uses_library() {
                    continue;
                }
                progress.set_message(record.candidate.row.label());
                if !record.failures.iter().any(|failure| failure.ends_the_row) {
                    record.take_turn(&self.runner, round)?;
                }
                progress.inc(1);
            }
            if observed > 0 && self.records.iter().filter(|record| record.threadless).count() == observed {
                let name = self.records[0].candidate.program.name();
                return Err(Error::new(format!(
                    "{name} made no thread under the library, so there is nothing to compare"
                )));
            }
        }
        Ok(())
    }

    /// Gives the policies that need them the lengths of the jobs, from one run of each command under `rr`.
    fn measure_jobs(&mut self, progress: &ProgressBar) -> Result<()> {
        let mut known: HashMap<String, String> = HashMap::new();
        for record in &mut self.records {
            let candidate = &record.candidate;
            let is_wanted =
                matches!(candidate.contender, Contender::Library(policy) if policy.needs_job_times());
            if !is_wanted || candidate.values.get("job-times").is_some() {
                continue;
            }
            if !known.contains_key(&candidate.row.command) {
                progress.set_message("measuring the jobs");
                let outputs = OutputDirectory::new()?;
                let values = candidate.values.clone().with("policy", PolicyName::Rr.name());
                if let Err(failure) = self.runner.run(candidate, &values.writing("stats", outputs.path()))? {
                    let what = format!("{} while its jobs were measured under rr", failure.what);
                    record.attempts += 1;
                    record.failures.push(Failure { what, ends_the_row: true, ..failure });
                    continue;
                }
                // Every process is given the one list, so it had best be that of the busiest.
                let cpu = |process: &RunFigures| process.created().map(|thread| thread.cpu_ns).sum::<u64>();
                let busiest =
                    RunFigures::of_each_process(&outputs.files())?.into_iter().flatten().max_by_key(cpu);
                known.insert(candidate.row.command.clone(), job_times::list(&busiest.unwrap_or_default()));
            }
            record.candidate.values =
                candidate.values.clone().with("job-times", &known[&candidate.row.command]);
        }
        Ok(())
    }
}

impl Record {
    fn take_turn(&mut self, runner: &Runner, round: Round) -> Result<()> {
        let mut values = self.candidate.values.clone();
        let (mut statistics, mut traces) = (None, None);
        if let Round::Observed { trace } = round {
            values = values.writing("stats", statistics.insert(OutputDirectory::new()?).path());
            if trace {
                values = values.writing("trace", traces.insert(OutputDirectory::new()?).path());
            }
        }

        let outcome = runner.run(&self.candidate, &values)?;
        self.attempts += 1;
        self.traces = traces.or(self.traces.take());
        match (outcome, statistics) {
            (Err(failure), _) => self.failures.push(failure),
            (Ok(_), Some(outputs)) => {
                let figures = RunFigures::collect(&outputs.files())?;
                self.threadless = figures.is_none();
                self.scheduling = figures.and_then(|figures| figures.scheduling());
            }
            (Ok(finished), None) => self.samples.extend((round == Round::Timed).then_some(finished)),
        }
        Ok(())
    }
}
