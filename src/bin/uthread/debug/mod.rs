//! `uthread debug`: serves a process to gdb, with its user-level threads as gdb's threads.
//!
//! `server` answers gdb's packets, `debuggee` is the process while it is stopped, and `control` runs it.

mod breakpoints;
mod connection;
mod control;
mod debuggee;
mod discount;
mod events;
mod files;
mod loader;
mod races;
mod registers;
mod server;
mod start;
mod step;
mod watchpoints;
mod wire;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, ValueHint};

use self::connection::{Gdb, Socket};
use self::events::Events;
pub use self::races::Race;
use self::server::Server;
use self::start::{Choice, FOLLOWED, Launch};
use crate::error::{Context, Result};
use crate::guard::Guard;
use crate::inspect::{Library, Stop, Tracee};
use crate::program::Program;
use crate::settings::{Flags, Scope};
use crate::{shell, terminal};

const EXAMPLES: &str = "\
Examples:
  uthread debug --policy mlfq -- ./server
  uthread debug --pid 4242 --batch --ex 'thread apply all bt'

gdb starts with the program stopped before main, so `continue` runs it. Exits as gdb does.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// Attach to this running process instead of starting a program
    #[arg(long, conflicts_with_all = ["words", "piped", "input", "process"])]
    #[arg(value_parser = clap::value_parser!(i32).range(1..))]
    pid: Option<i32>,

    /// Have gdb run this command; may be repeated
    #[arg(long, value_name = "GDB_COMMAND")]
    ex: Vec<OsString>,

    /// Have gdb exit after those commands
    #[arg(long)]
    batch: bool,

    /// The gdb to start, such as rust-gdb
    #[arg(long, value_name = "PROGRAM", default_value = "gdb", value_hint = ValueHint::CommandName)]
    gdb: OsString,

    /// Start no gdb, and serve one on standard input and output
    #[arg(long, conflicts_with_all = ["ex", "batch", "gdb", "socket"])]
    stdio: bool,

    /// Start no gdb, and serve one on a new socket here, which only you can open
    #[arg(long, value_name = "PATH", conflicts_with_all = ["ex", "batch", "gdb"], value_hint = ValueHint::FilePath)]
    socket: Option<PathBuf>,

    /// Debug the first process that the program starts with this name or whole command line
    #[arg(long, value_name = "NAME")]
    process: Option<OsString>,

    /// Pass over so many such processes
    #[arg(long, value_name = "N", default_value = "0", requires = "process")]
    skip: u32,

    /// Give the program this file as its standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    input: Option<PathBuf>,

    /// Give the program pipes for its output, as `hunt` does, and relay it
    #[arg(long)]
    piped: bool,

    /// For `hunt`: start no gdb, and write to this file the accesses that race in a replay
    #[arg(long, hide = true, conflicts_with = "pid")]
    races: Option<PathBuf>,

    #[command(flatten)]
    settings: Flags<Options>,

    /// The program and its arguments, best put after `--`
    #[arg(value_name = "PROGRAM", required_unless_present = "pid", trailing_var_arg = true)]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    words: Vec<OsString>,
}

impl Scope for Options {
    fn offers(_: &str) -> bool {
        true
    }
}

impl Options {
    fn starts_gdb(&self) -> bool {
        !self.stdio && self.socket.is_none()
    }

    fn launch(&self) -> Result<Launch> {
        let values = self.settings.values()?;
        Guard::running(&self.words, self.input.as_deref()).check_settings(&values.parse()?)?;
        Ok(Launch {
            program: Program::find(self.words.clone())?,
            values,
            choice: self.process.clone().map(|name| Choice { name, skip: self.skip }),
            piped: self.piped,
            input: self.input.clone(),
            input_is_taken: self.stdio || self.starts_gdb() && !self.batch,
            output_is_taken: self.stdio,
        })
    }
}

fn write_races(launch: &Launch, path: &Path) -> Result<ExitCode> {
    let mut events = Events::new().context("cannot watch for signals")?;
    let races = races::watch(launch.start(&mut events)?, &mut events).context("cannot watch the program")?;
    std::fs::write(path, serde_json::json!(races).to_string()).context("cannot write the races")?;
    Ok(ExitCode::SUCCESS)
}

pub fn debug(options: Options) -> Result<ExitCode> {
    if let Some(path) = &options.races {
        return write_races(&options.launch()?, path);
    }
    let gdb = options.starts_gdb().then(|| Gdb::find(&options.gdb)).transpose()?;
    let launch = options.pid.is_none().then(|| options.launch()).transpose()?;
    let attached = options.pid.map(|pid| Library::in_running(pid).map(|found| (pid, found))).transpose()?;
    let scratch = connection::private_directory()?;
    let path = options.socket.clone().unwrap_or_else(|| scratch.path().join("gdb"));
    let socket = (!options.stdio).then(|| Socket::listen(&path)).transpose()?;
    let mut events = Events::new().context("cannot watch for signals")?;

    let mut is_seeded = false;
    let mut take_process = |events: &mut Events| match (&launch, &attached) {
        (Some(launch), _) => {
            is_seeded = launch.values.parse()?.policy.explores();
            launch.start(events)
        }
        (None, attached) => {
            let (pid, (library, memory)) = attached.as_ref().expect("clap requires a program or a process");
            let tracee = Tracee::seize(*pid, 0)?;
            library.pause(tracee, memory)?;
            tracee.set_options(FOLLOWED).context("cannot trace the process").map(|()| tracee)
        }
    };
    // Our own gdb starts once there is something to debug. Another's is waited for with nothing stopped.
    let (tracee, wire) = match (socket, gdb) {
        (None, _) => (take_process(&mut events)?, connection::standard_streams()?),
        (Some(socket), None) => {
            terminal::note(format!("waiting for gdb's `target extended-remote {}`", shell::quote(&path)));
            let wire = socket.accept(&mut events)?;
            (take_process(&mut events)?, wire)
        }
        (Some(socket), Some(gdb)) => {
            let tracee = take_process(&mut events)?;
            gdb.start(&path, is_seeded, options.batch, &options.ex, &mut events)?;
            (tracee, socket.accept(&mut events)?)
        }
    };
    Server::new(wire, &mut events, launch.as_ref(), scratch.path())
        .serve(tracee)
        .context("cannot serve gdb")?;
    wind_up(&mut events)
}

/// Waits for gdb, and for the output of a program that it has detached from, which would die without a reader.
fn wind_up(events: &mut Events) -> Result<ExitCode> {
    loop {
        events.stop_of(None);
        if events.must_end || events.gdb.is_none() && !events.is_relaying() {
            events.gdb.into_iter().for_each(|gdb| Tracee(gdb).send(libc::SIGTERM));
            return Ok(ExitCode::from(match events.gdb_ending {
                Some(Stop::Exited(status)) => status as u8,
                Some(Stop::Killed(signal)) => 128 + signal as u8,
                _ => u8::from(events.must_end),
            }));
        }
        events.wait(None, events.gdb.is_none()).context("cannot wait for gdb")?;
    }
}
