//! The program being hunted, and all that is the same for each of its runs.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use indicatif::ProgressBar;

use super::limit::{LONGEST_ON_GLIBC, Limit};
use super::strategy;
use super::survey::Survey;
use super::trial::Trial;
use crate::error::{Error, Result};
use crate::launch::{self, OutputDirectory};
use crate::process::input::Input;
use crate::process::{self, Limits};
use crate::program::Program;
use crate::settings::Values;
use crate::{library, terminal};

/// Exploration can be this many times slower than glibc, on a program that does little but lock.
const SLOWDOWN: u32 = 50;
const LONGEST_SURVEY: Duration = Duration::from_secs(60);

/// What the user has asked for.
pub struct Request<'a> {
    pub program: Program,
    pub chosen: Values,
    pub input: Option<&'a Path>,
    pub limit: Limit,
    pub expected_status: i32,
}

pub struct Subject {
    pub program: Program,
    pub input: Input,
    pub limit: Limit,
    /// The run that counted the steps and made the first survey.
    pub first: Trial,
    library: PathBuf,
    chosen: Values,
    expected_status: i32,
    hangs_on_glibc: bool,
    is_on_real_time: AtomicBool,
    /// The same settings have given a failure and a pass.
    is_erratic: AtomicBool,
    /// Each includes those before it.
    surveys: Mutex<Vec<Arc<Survey>>>,
}

impl Subject {
    /// Collects the input, and makes the first run.
    pub fn prepare(request: Request) -> Result<Self> {
        let Request { program, chosen, input, limit, expected_status } = request;
        let library = library::unpack()?;
        let plain = strategy::survey(&chosen, 0).with("breakpoints", "off");
        let asker = launch::command(&program, Some(&library), &plain);
        let input = Input::collect(input, asker, Limits { timeout: limit.usual(), abandon: None })?;
        let mut subject = Self {
            program,
            input,
            limit,
            first: Trial::default(),
            library,
            chosen,
            expected_status,
            hangs_on_glibc: false,
            is_on_real_time: AtomicBool::new(false),
            is_erratic: AtomicBool::new(false),
            surveys: Mutex::default(),
        };
        subject.first = subject.run_first(&terminal::spinner())?;
        if subject.first.schedules.is_empty() && subject.first.failure().is_none() {
            let name = subject.program.name();
            return Err(Error::new(format!(
                "{name} made no thread under the library, so there is no schedule to explore"
            )));
        }
        subject.surveys = Mutex::new(vec![Arc::new(Survey::new(subject.first.sites()))]);
        Ok(subject)
    }

    /// Also derives the time limit. If the run does not end, glibc shows how long it ought to take.
    fn run_first(&mut self, progress: &ProgressBar) -> Result<Trial> {
        let values = strategy::survey(&self.chosen, 0);
        progress.set_message("first run: finding the instructions that threads share");
        let mut first = self.run_for(values.clone(), self.limit.usual())?;
        if first.timed_out() && self.limit.is_derived() {
            progress.suspend(|| {
                terminal::note(format!("the first run {}; timing the program on glibc", first.ending));
            });
            let native = self.run_on_glibc(Some(LONGEST_ON_GLIBC))?;
            if native.timed_out() && native.cpu > native.wall / 100 {
                return Err(Error::new(format!(
                    "{} was still at work after {} on glibc, so no time limit can be derived; give a --timeout",
                    self.program.name(),
                    terminal::duration(LONGEST_ON_GLIBC)
                )));
            }
            self.hangs_on_glibc = native.timed_out();
            // The survey of a large program is slow by itself. One that is stuck either uses no CPU, or
            // races through virtual time.
            let is_working = first.cpu > first.wall / 100 && first.elapsed() < LONGEST_ON_GLIBC;
            if !self.hangs_on_glibc && (is_working || SLOWDOWN * native.wall > first.wall) {
                self.limit.raise_to(SLOWDOWN * native.wall);
                first = self.run_for(values, self.limit.usual().max(Some(LONGEST_SURVEY)))?;
            }
        }
        // One that failed early says nothing of how long the others take.
        match first.failure() {
            None => self.limit.derive_from(first.wall),
            Some(_) if first.timed_out() => {}
            Some(_) => self.limit.raise_to(10 * first.wall),
        }
        Ok(first)
    }

    pub fn hangs_on_glibc(&self) -> bool {
        self.hangs_on_glibc
    }

    pub fn is_erratic(&self) -> bool {
        self.is_erratic.load(Relaxed)
    }

    pub fn note_erratic(&self) {
        self.is_erratic.store(true, Relaxed);
    }

    /// Gives every run from now on the real clock, and the time to sleep by it.
    pub fn move_to_real_time(&self) {
        self.is_on_real_time.store(true, Relaxed);
        if let Some(usual) = self.limit.usual().filter(|_| self.first.failure().is_none()) {
            self.limit.raise_to(usual + 2 * self.first.elapsed());
        }
    }

    /// What `seed` draws its breakpoints from. Further runs are made as later seeds need them.
    pub fn survey(&self, seed: u64) -> Result<Arc<Survey>> {
        let wanted =
            if strategy::draws_breakpoints(&self.chosen) { strategy::surveys_before(seed) } else { 1 };
        let mut surveys = self.surveys.lock().unwrap_or_else(PoisonError::into_inner);
        while let Some(last) = surveys.last().filter(|_| surveys.len() < wanted) {
            let values = self.on_its_clock(strategy::survey(&self.chosen, surveys.len()));
            let trial = self.run_for(values, self.limit.usual())?;
            let survey = Survey::new(last.sites().iter().cloned().chain(trial.sites()));
            surveys.push(Arc::new(survey));
        }
        Ok(surveys[wanted - 1].clone())
    }

    pub fn settings(&self, seed: u64) -> Result<Values> {
        // The count at a timeout depends on the machine. Without one, each seed draws its own.
        let counts = self.first.schedules.iter().map(|schedule| schedule.steps);
        let steps = counts.max().filter(|&steps| steps > 0 && !self.first.timed_out());
        Ok(self.on_its_clock(strategy::settings(&self.chosen, seed, steps, &*self.survey(seed)?)))
    }

    fn on_its_clock(&self, values: Values) -> Values {
        if self.is_on_real_time.load(Relaxed) { values.with("clock", "real") } else { values }
    }

    /// One run of the search.
    pub fn run(
        &self,
        values: Values,
        outputs: &OutputDirectory,
        abandon: Option<&dyn Fn() -> bool>,
    ) -> Result<Trial> {
        self.run_within(values, outputs, Limits { timeout: self.limit.usual(), abandon })
    }

    pub fn run_for(&self, values: Values, timeout: Option<Duration>) -> Result<Trial> {
        self.run_within(values, &OutputDirectory::new()?, Limits { timeout, abandon: None })
    }

    pub fn run_on_glibc(&self, timeout: Option<Duration>) -> Result<Trial> {
        let command = launch::command(&self.program, None, &Values::default());
        self.capture(command, Limits { timeout, abandon: None })
    }

    fn run_within(&self, values: Values, outputs: &OutputDirectory, limits: Limits) -> Result<Trial> {
        let values = values.writing("schedule", outputs.path());
        let mut coverage = values.get("schedule").unwrap_or_default().to_owned();
        coverage.push(".coverage");
        let mut command =
            launch::command(&self.program, Some(&self.library), &values.with("coverage", coverage));
        launch::fix_environment_size(&mut command);
        let mut trial = self.capture(command, limits)?;
        trial.output.require_runtime()?;
        trial.take_files(outputs);
        Ok(trial)
    }

    fn capture(&self, mut command: Command, limits: Limits) -> Result<Trial> {
        command.stdin(self.input.open()?);
        let (finished, output) = process::capture(command, limits)?;
        Ok(Trial::new(&finished, output, self.expected_status))
    }
}
