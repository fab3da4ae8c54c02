//! Runs the candidates in turn, round after round, so that drift in the machine hits all alike.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use super::contender::Contender;
use super::plan::Candidate;
use crate::error::{Context, Error, Result};
use crate::launch::{self, OutputDirectory};
use crate::process::input::Input;
use crate::process::{self, Capture, Ending, Finished, Limits};
use crate::settings::Values;
use crate::statistics::{RunFigures, Scheduling};
use crate::terminal;

/// Everything learnt about one candidate.
pub struct Record {
    pub candidate: Candidate,
    /// The timed runs that succeeded.
    pub samples: Vec<Finished>,
    pub attempts: usize,
    pub failures: Vec<Ending>,
    /// The standard error of the first run that failed.
    pub complaint: String,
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
    records: Vec<Record>,
    runner: Runner,
}

struct Runner {
    library: PathBuf,
    input: Input,
    limits: Limits<'static>,
}

impl Bench {
    pub fn new(
        candidates: Vec<Candidate>,
        library: PathBuf,
        input: Option<&Path>,
        limits: Limits<'static>,
    ) -> Result<Self> {
        let trial = launch::command(&candidates[0].program, None, &Values::default());
        let runner = Runner { library, input: Input::collect(input, trial, limits)?, limits };
        let record = |candidate| Record {
            candidate,
            samples: Vec::new(),
            attempts: 0,
            failures: Vec::new(),
            complaint: String::new(),
            threadless: false,
            scheduling: None,
            traces: None,
        };
        Ok(Self { records: candidates.into_iter().map(record).collect(), runner })
    }

    pub fn into_records(self) -> Vec<Record> {
        self.records
    }

    pub fn measure(&mut self, warmup: u32, runs: u32, trace: bool) -> Result<()> {
        let observed = self.records.iter().filter(|record| record.candidate.contender.uses_library()).count();
        let plain = (u64::from(warmup) + u64::from(runs)) * self.records.len() as u64;
        let progress = terminal::progress_bar(plain + observed as u64);

        let rounds = (0..warmup).map(|_| Round::WarmUp).chain([Round::Observed { trace }]);
        for (number, round) in rounds.chain((0..runs).map(|_| Round::Timed)).enumerate() {
            let count = self.records.len();
            // Rotating keeps any candidate from always being the first of a round.
            for index in (0..count).map(|offset| (number + offset) % count) {
                let record = &mut self.records[index];
                if matches!(round, Round::Observed { .. }) && !record.candidate.contender.uses_library() {
                    continue;
                }
                progress.set_message(record.candidate.label());
                if !record.failures.iter().any(|ending| matches!(ending, Ending::TimedOut(_))) {
                    self.runner.take_turn(record, round)?;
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
}

impl Runner {
    fn take_turn(&self, record: &mut Record, round: Round) -> Result<()> {
        let mut values = record.candidate.values.clone();
        let mut statistics = None;
        if let Round::Observed { trace } = round {
            values = values.writing("stats", statistics.insert(OutputDirectory::new()?).path());
            if trace {
                values = values.writing("trace", record.traces.insert(OutputDirectory::new()?).path());
            }
        }

        let (finished, errors) = self.run(&record.candidate, &values)?;
        record.attempts += 1;
        if !finished.ending.is_success() {
            if record.failures.is_empty() {
                record.complaint = errors.text();
            }
            record.failures.push(finished.ending);
        } else if let Some(outputs) = statistics {
            let figures = RunFigures::collect(&outputs)?;
            record.threadless = figures.is_none();
            record.scheduling = figures.and_then(|figures| figures.scheduling());
        } else if round == Round::Timed {
            record.samples.push(finished);
        }
        Ok(())
    }

    fn run(&self, candidate: &Candidate, values: &Values) -> Result<(Finished, Capture)> {
        let library = candidate.contender.uses_library().then_some(self.library.as_path());
        let mut command = launch::command(&candidate.program, library, values);
        if candidate.contender == Contender::GlibcOnOneCore {
            pin(&mut command)?;
        }
        command.stdin(self.input.open()?).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut errors = Capture::default();
        let finished = process::supervise(command, self.limits, &mut |_, bytes| {
            errors.push(bytes);
            Ok(())
        })?;
        errors.require_runtime()?;
        Ok((finished, errors))
    }
}

/// Takes the last CPU allowed, because the first tends to serve the interrupts.
fn pin(command: &mut Command) -> Result<()> {
    let allowed = sched_getaffinity(None).context("cannot read the CPU affinity")?;
    let mut one = CpuSet::new();
    one.set((0..CpuSet::MAX_CPU).rfind(|&cpu| allowed.is_set(cpu)).unwrap_or(0));
    // SAFETY: the hook makes one system call, and touches no lock and no allocator.
    unsafe { command.pre_exec(move || Ok(sched_setaffinity(None, &one)?)) };
    Ok(())
}
