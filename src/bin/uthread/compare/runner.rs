//! One run of one candidate.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use super::contender::Contender;
use super::plan::Candidate;
use crate::error::{Context, OWN_ERROR, Result};
use crate::launch;
use crate::process::input::Input;
use crate::process::{self, Capture, Ending, Finished, Limits, Standstill};
use crate::settings::Values;

const DEADLOCK_STATUS: i32 = 86;

pub struct Runner {
    pub library: PathBuf,
    pub input: Input,
    pub timeout: Option<Duration>,
    pub shows_output: bool,
}

pub struct Failure {
    /// What the program did, as the end of a sentence.
    pub what: String,
    pub standard_error: String,
    /// Another try would most likely waste as much time.
    pub ends_the_row: bool,
}

impl Runner {
    pub fn run(
        &self,
        candidate: &Candidate,
        values: &Values,
    ) -> Result<std::result::Result<Finished, Failure>> {
        let library = candidate.contender.uses_library().then_some(self.library.as_path());
        let mut command = launch::command(&candidate.program, library, values);
        if candidate.contender == Contender::GlibcOnOneCore {
            pin(&mut command)?;
        }
        let output = if self.shows_output { Stdio::inherit() } else { Stdio::null() };
        command.stdin(self.input.open()?).stdout(output).stderr(Stdio::piped());

        // The library ends a deadlock by itself.
        let standstill = Standstill::new();
        let is_deadlocked = || library.is_none() && standstill.has_come();
        let limits = Limits { timeout: self.timeout, abandon: Some(&is_deadlocked) };
        let mut errors = Capture::default();
        let finished = process::supervise(command, limits, &mut |_, bytes| {
            errors.push(bytes);
            if self.shows_output {
                // A closed standard error of ours must not become the program's.
                let _ = io::stderr().write_all(bytes);
            }
            Ok(())
        })?;
        errors.require_runtime()?;
        Ok(if finished.ending.is_success() {
            Ok(finished)
        } else {
            Err(Failure::new(finished.ending, errors.text()))
        })
    }
}

impl Failure {
    fn new(ending: Ending, standard_error: String) -> Self {
        let said = |words| standard_error.contains(words);
        let (what, ends_the_row) = match ending {
            Ending::Abandoned => ("deadlocked".into(), true),
            Ending::Exited(DEADLOCK_STATUS) if said("uthread: deadlock") => {
                (format!("deadlocked, and {ending}"), true)
            }
            Ending::Exited(status) if status == i32::from(OWN_ERROR) && said("uthread: policy") => {
                (ending.to_string(), true)
            }
            _ => (ending.to_string(), matches!(ending, Ending::TimedOut(_))),
        };
        Self { what, standard_error, ends_the_row }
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
