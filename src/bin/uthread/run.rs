//! `uthread run`: becomes the program, with the library preloaded.

use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode, Stdio};

use clap::Args;
use rustix::fs::{FileType, fstat};

use crate::arguments::ProgramWords;
use crate::error::{OWN_ERROR, Result};
use crate::guard::Guard;
use crate::process::{self, Ending, Limits, Stream, interrupt};
use crate::program::{self, Program};
use crate::settings::{Flags, Scope};
use crate::{launch, library};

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
    if settings.policy.explores() {
        launch::fix_addresses();
        launch::fix_environment_size(&mut command);
    }
    if options.piped && !(is_pipe(io::stdout()) && is_pipe(io::stderr())) {
        return relay(command);
    }
    Err(program::cannot_start(&program.words[0], &command.exec()))
}

fn is_pipe(stream: impl AsFd) -> bool {
    fstat(stream).is_ok_and(|status| FileType::from_raw_mode(status.st_mode) == FileType::Fifo)
}

fn relay(mut command: Command) -> Result<ExitCode> {
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    // Outside the terminal's foreground group, reading it would stop the program.
    if io::stdin().is_terminal() {
        command.stdin(Stdio::null());
    }
    let finished = process::supervise(command, Limits::default(), &mut |stream, bytes| match stream {
        Stream::Output => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
        Stream::Error => io::stderr().write_all(bytes),
    })?;
    match finished.ending {
        Ending::Exited(status) => Ok(ExitCode::from(status as u8)),
        Ending::Killed(signal) => interrupt::die_by(signal),
        Ending::TimedOut(_) | Ending::Abandoned => Ok(ExitCode::from(OWN_ERROR)),
    }
}
