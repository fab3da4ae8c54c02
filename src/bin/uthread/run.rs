//! `uthread run`: becomes the program, with the library preloaded.

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use clap::Args;
use rustix::fs::{FileType, fstat};
use tempfile::{NamedTempFile, TempPath};

use crate::arguments::ProgramWords;
use crate::config::{NOTICE_VARIABLE, PolicyName, Settings, StatsTarget};
use crate::error::{OWN_ERROR, Result};
use crate::guard::Guard;
use crate::process::{self, Ending, Limits, Stream, interrupt};
use crate::program::{self, Program};
use crate::settings::{Flags, Scope};
use crate::terminal::{self, printable};
use crate::{launch, library, shell};

#[derive(Args)]
pub struct Options {
    /// Give the program pipes for its output, as `hunt` does, and relay it
    ///
    /// A program makes different system calls when it writes to a terminal, and they change a seeded
    /// schedule.
    #[arg(long)]
    piped: bool,

    #[command(flatten)]
    settings: Flags<Options>,

    #[command(flatten)]
    program: ProgramWords,
}

impl Scope for Options {
    fn offers(_: &str) -> bool {
        true
    }
}

pub fn run(options: Options) -> Result<ExitCode> {
    let values = options.settings.values()?;
    let settings = values.parse()?;
    Guard::running(&options.program.words, None).check_settings(&settings)?;
    let program = Program::find(options.program.words)?;
    let mut command = launch::command(&program, Some(&library::unpack()?), &values);
    if settings.policy.needs_job_times() && settings.job_times.is_empty() {
        terminal::note(format!(
            "{} has no --job-times, so it runs threads in the order they come",
            settings.policy
        ));
    }
    // It is removed if the program cannot be started, and otherwise by the library.
    let notice = leave_notice(&settings, &program, &mut command);
    if settings.policy.explores() {
        launch::fix_addresses();
        launch::fix_environment_size(&mut command);
    }
    if options.piped && !(is_pipe(io::stdout()) && is_pipe(io::stderr())) {
        return relay(command, notice);
    }
    Err(program::cannot_start(&program.words[0], &command.exec()))
}

/// Leaves the library a message to print if the program ends without making a thread.
fn leave_notice(settings: &Settings, program: &Program, command: &mut Command) -> Option<TempPath> {
    let stats = match &settings.stats {
        Some(StatsTarget::Json(path)) => Some(path),
        _ => None,
    };
    let missing = match (&settings.stats, &settings.trace) {
        (None, None) => return None,
        (Some(_), None) => "are no statistics",
        (None, Some(_)) => "is no trace",
        (Some(_), Some(_)) => "are no statistics and no trace",
    };
    let cause = if settings.policy == PolicyName::Native {
        "left its threads to the kernel"
    } else {
        "made no thread"
    };
    let mut text = format!("uthread: {} {cause}, so there {missing}\n", printable(&program.name()));
    for path in stats.into_iter().chain(&settings.trace).map(|path| path.expand(std::process::id())) {
        let path = Path::new(OsStr::from_bytes(&path));
        if !path.starts_with("/dev") && path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
            text += &format!("uthread: {} is left from an earlier run\n", shell::quote(path));
        }
    }
    let mut file = NamedTempFile::with_prefix("uthread-notice-").ok()?;
    file.write_all(text.as_bytes()).ok()?;
    let mut value = OsString::from(format!("{}:", std::process::id()));
    value.push(file.path());
    command.env(NOTICE_VARIABLE, value);
    Some(file.into_temp_path())
}

fn is_pipe(stream: impl AsFd) -> bool {
    fstat(stream).is_ok_and(|status| FileType::from_raw_mode(status.st_mode) == FileType::Fifo)
}

fn relay(mut command: Command, notice: Option<TempPath>) -> Result<ExitCode> {
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    // Outside the terminal's foreground group, reading it would stop the program.
    if io::stdin().is_terminal() {
        command.stdin(Stdio::null());
    }
    let finished = process::supervise(command, Limits::default(), &mut |stream, bytes| match stream {
        Stream::Output => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
        Stream::Error => io::stderr().write_all(bytes),
    })?;
    // The program had a process of its own, so here the message is for the command to print.
    if let Some(text) = notice.and_then(|file| std::fs::read(file).ok()) {
        let _ = io::stderr().write_all(&text);
    }
    match finished.ending {
        Ending::Exited(status) => Ok(ExitCode::from(status as u8)),
        Ending::Killed(signal) => interrupt::die_by(signal),
        Ending::TimedOut(_) | Ending::Abandoned => Ok(ExitCode::from(OWN_ERROR)),
    }
}
