//! `uthread run`: becomes the program, with the library preloaded.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use clap::Args;
use rustix::fs::{FileType, fstat};

use crate::arguments::ProgramWords;
use crate::config::{Settings, StatsTarget};
use crate::error::{Error, OWN_ERROR, Result};
use crate::process::{self, Ending, Limits, Stream, interrupt};
use crate::program::{self, Program};
use crate::settings::{Flags, Scope};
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
    spare_executables(&settings)?;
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

/// In `uthread run --stats ./program input`, the program has been taken for the file to write.
fn spare_executables(settings: &Settings) -> Result<()> {
    let Some(StatsTarget::Json(path)) = &settings.stats else { return Ok(()) };
    let path = Path::new(OsStr::from_bytes(path.as_bytes()));
    let mut magic = [0; 4];
    let readable = path.is_file() && File::open(path).and_then(|mut file| file.read(&mut magic)).is_ok();
    if readable && (&magic == b"\x7fELF" || magic.starts_with(b"#!")) {
        let path = shell::quote(path);
        return Err(Error::new(format!(
            "--stats would overwrite the program {path}; put `--` before a program"
        )));
    }
    Ok(())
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
