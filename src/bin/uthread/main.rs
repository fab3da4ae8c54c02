//! The `uthread` command. It reaches the library through settings, files and its descriptor.

mod arguments;
mod cache;
mod cli;
mod compare;
mod comparison;
#[path = "../../config/mod.rs"]
mod config;
mod debug;
#[path = "../../sys/descriptor.rs"]
mod descriptor;
mod doctor;
mod error;
mod export;
mod figures;
mod guard;
mod hunt;
mod inspect;
mod job_times;
mod launch;
mod library;
mod manual;
mod observe;
mod place;
mod policies;
mod policy_file;
mod probes;
mod process;
mod program;
mod ps;
mod report;
mod run;
mod settings;
mod shell;
mod statistics;
mod table;
mod terminal;

use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use clap::CommandFactory;

use crate::cli::{Action, Cli};
use crate::error::{Error, OWN_ERROR, Result};
use crate::process::interrupt;

fn main() -> ExitCode {
    let cli = match cli::parse() {
        Ok(cli) => cli,
        Err(usage) => {
            match guard::explain_slip(&std::env::args_os().collect::<Vec<_>>()) {
                Some(slip) if usage.use_stderr() => terminal::note(slip),
                _ => drop(usage.print()),
            }
            return ExitCode::from(if usage.use_stderr() { OWN_ERROR } else { 0 });
        }
    };
    match perform(cli.action) {
        Ok(status) => status,
        Err(Error::Interrupted) => interrupt::die_by(interrupt::received()),
        Err(Error::Failed { status, message }) => {
            terminal::note(message);
            ExitCode::from(status)
        }
    }
}

fn perform(action: Action) -> Result<ExitCode> {
    match action {
        Action::Run(options) => return run::run(options),
        Action::Compare(options) => return compare::compare(options),
        Action::Hunt(options) => return hunt::hunt(options),
        Action::Debug(options) => return debug::debug(options),
        Action::Doctor => return doctor::doctor(),
        Action::Report(options) => report::report(options)?,
        Action::Policies(options) => policies::policies(options)?,
        Action::Ps(options) => ps::ps(options)?,
        Action::Lib => terminal::print([library::unpack()?.as_os_str().as_bytes(), b"\n"].concat())?,
        Action::Completions { shell } => terminal::print(cli::completions(shell))?,
        Action::Man { directory } => manual::manual(Cli::command(), directory.as_deref())?,
        Action::Probe { name } => return Ok(name.run()),
    }
    Ok(ExitCode::SUCCESS)
}
