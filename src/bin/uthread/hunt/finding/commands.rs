//! The commands that repeat a failing run.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::error::{Context, Result};
use crate::hunt::subject::Subject;
use crate::hunt::summary::Schedule;
use crate::hunt::trial::Trial;
use crate::settings::Values;
use crate::{library, program, shell, terminal};

pub struct Commands {
    own_name: OsString,
    settings: Vec<OsString>,
    /// The options of `uthread debug` that lead through a wrapper to the process that failed.
    choice: Vec<OsString>,
    program: Vec<OsString>,
    input: Option<PathBuf>,
}

impl Commands {
    pub fn new(
        subject: &Subject,
        values: &Values,
        trial: &Trial,
        process: Option<&Schedule>,
    ) -> Result<Self> {
        // A failure is worth reporting even if its input cannot be kept.
        let lost =
            |error: &_| terminal::note(format!("give the replay the same standard input yourself: {error}"));
        Ok(Self {
            own_name: own_name()?,
            settings: values.flags(),
            choice: process.map(|process| choice(subject, trial, process)).unwrap_or_default(),
            program: subject.program.words.clone(),
            input: subject.input.keep().inspect_err(lost).ok(),
        })
    }

    pub fn replay(&self) -> String {
        let redirection = self.input.as_ref().map(|path| format!(" < {}", shell::quote(path)));
        self.line(self.arguments("run", Vec::new())) + &redirection.unwrap_or_default()
    }

    pub fn debug(&self) -> String {
        self.line(self.debug_arguments(None))
    }

    /// With `races`, the command starts no gdb, and writes the accesses that race to that file.
    pub fn debug_arguments(&self, races: Option<&Path>) -> Vec<OsString> {
        let files = [("--input", self.input.as_deref()), ("--races", races)];
        let files = files.into_iter().filter_map(|(flag, path)| Some([flag.into(), path?.into()])).flatten();
        self.arguments("debug", self.choice.iter().cloned().chain(files).collect())
    }

    fn arguments(&self, subcommand: &str, options: Vec<OsString>) -> Vec<OsString> {
        let end = vec!["--piped".into(), "--".into()];
        [vec![subcommand.into()], self.settings.clone(), options, end, self.program.clone()].concat()
    }

    fn line(&self, arguments: Vec<OsString>) -> String {
        let line = shell::join([vec![self.own_name.clone()], arguments].concat());
        match library::preload_list(None) {
            preload if preload.is_empty() => line,
            preload => format!("LD_PRELOAD={} {line}", shell::quote(preload)),
        }
    }
}

pub fn is_wrapped(subject: &Subject, process: &Schedule) -> bool {
    let typed =
        subject.program.words.iter().map(|word| crate::observe::text::decode(word.as_encoded_bytes()));
    !process.command.is_empty() && !typed.eq(process.command.iter().cloned())
}

/// The whole command line is the surer name, unless it changes from run to run.
fn choice(subject: &Subject, trial: &Trial, process: &Schedule) -> Vec<OsString> {
    if !is_wrapped(subject, process) {
        return Vec::new();
    }
    let is_unsteady = subject.first.schedules.iter().all(|other| other.command != process.command)
        && subject.first.failure().is_none();
    let name = |other: &Schedule| {
        if is_unsteady { other.command.first().cloned() } else { Some(other.command.join(" ")) }
    };
    let is_earlier =
        |other: &&Schedule| other.started_ns < process.started_ns && name(other) == name(process);
    let mut words = vec!["--process".into(), name(process).unwrap_or_default().into()];
    if let skip @ 1.. = trial.schedules.iter().filter(is_earlier).count() {
        words.extend(["--skip".into(), skip.to_string().into()]);
    }
    words
}

/// `uthread` where a shell would find this very executable by that name, and else its path.
fn own_name() -> Result<OsString> {
    let own = std::env::current_exe().context("cannot find this command's executable")?;
    let found = program::locate("uthread".as_ref()).and_then(|path| path.canonicalize());
    Ok(if found.is_ok_and(|found| found == own) { "uthread".into() } else { own.into() })
}
