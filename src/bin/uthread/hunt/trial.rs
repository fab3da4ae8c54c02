//! One run of the program under one seed.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;

use super::strategy;
use crate::error::{Error, Result};
use crate::launch::{self, OutputDirectory};
use crate::library;
use crate::process::input::Input;
use crate::process::{self, Capture, Ending, Limits};
use crate::program::Program;
use crate::settings::Values;

/// The library's summary of one process's run.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Schedule {
    pub steps: u64,
    pub deadlock: bool,
    pub outside: Vec<String>,
    pub switches: Vec<Switch>,
}

#[derive(Deserialize)]
pub struct Switch {
    pub from_name: String,
    pub to_name: String,
    pub reason: String,
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u64>,
}

pub struct Trial {
    pub ending: Ending,
    pub output: Capture,
    /// One for each process that made a thread.
    pub schedules: Vec<Schedule>,
}

impl Trial {
    /// The kind of failure, if this run is one. A deadlock counts even if a wrapper hides its status.
    pub fn failure(&self) -> Option<&'static str> {
        match self.ending {
            Ending::Abandoned => None,
            _ if self.deadlocked() => Some("deadlock"),
            Ending::Exited(0) => None,
            Ending::Exited(_) => Some("exit"),
            Ending::Killed(_) => Some("signal"),
            Ending::TimedOut(_) => Some("timeout"),
        }
    }

    pub fn deadlocked(&self) -> bool {
        self.schedules.iter().any(|schedule| schedule.deadlock)
    }

    pub fn outside(&self) -> impl Iterator<Item = &String> {
        self.schedules.iter().flat_map(|schedule| &schedule.outside)
    }
}

/// The program, and all that is the same for each of its runs.
pub struct Subject {
    pub program: Program,
    pub input: Input,
    library: PathBuf,
    chosen: Values,
    timeout: Option<Duration>,
    steps: Option<u64>,
}

impl Subject {
    /// Collects the input, and runs the program once to count its steps.
    pub fn prepare(
        program: Program,
        chosen: Values,
        input: Option<&Path>,
        timeout: Option<Duration>,
    ) -> Result<Self> {
        let library = library::unpack()?;
        let calibration = strategy::calibration(&chosen);
        let asker = launch::command(&program, Some(&library), &calibration);
        let input = Input::collect(input, asker, Limits { timeout, abandon: None })?;
        let mut subject = Self { program, input, library, chosen, timeout, steps: None };

        let trial = subject.run(calibration, &OutputDirectory::new()?, None)?;
        if trial.schedules.is_empty() && trial.failure().is_none() {
            let name = subject.program.name();
            return Err(Error::new(format!(
                "{name} made no thread under the library, so there is no schedule to explore"
            )));
        }
        // The count at a timeout depends on the machine. Without one, each seed draws its own.
        if !matches!(trial.ending, Ending::TimedOut(_)) {
            subject.steps =
                trial.schedules.iter().map(|schedule| schedule.steps).max().filter(|&steps| steps > 0);
        }
        Ok(subject)
    }

    pub fn settings(&self, seed: u64) -> Values {
        strategy::settings(&self.chosen, seed, self.steps)
    }

    pub fn run(
        &self,
        values: Values,
        outputs: &OutputDirectory,
        abandon: Option<&dyn Fn() -> bool>,
    ) -> Result<Trial> {
        let mut command =
            launch::command(&self.program, Some(&self.library), &values.writing("schedule", outputs.path()));
        launch::fix_environment_size(&mut command);
        command.stdin(self.input.open()?);
        let (finished, output) = process::capture(command, Limits { timeout: self.timeout, abandon })?;
        output.require_runtime()?;

        let take = |path: PathBuf| {
            let content = fs::read(&path).unwrap_or_default();
            let _ = fs::remove_file(path);
            // A process that was killed outright leaves its file unfinished.
            serde_json::from_slice(&content).unwrap_or_default()
        };
        Ok(Trial {
            ending: finished.ending,
            output,
            schedules: outputs.files().into_iter().map(take).collect(),
        })
    }
}
