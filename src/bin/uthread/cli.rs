//! The command line, and the completions made from it.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use clap::{CommandFactory, Parser, Subcommand, ValueHint};
use clap_complete::Shell;

use crate::program::is_quoted_command;
use crate::{compare, debug, hunt, policies, ps, report, run};

const EXAMPLES: &str = "\
Examples:
  uthread run --policy mlfq --stats -- xz -T4 big.tar
  uthread compare --policies native,rr,mlfq --html report.html -- ./server_test
  uthread hunt -- ./flaky_test

The command's own errors exit 125, and a program that cannot be started 126 or 127.";

/// Run an unmodified program's pthreads as user-level threads, under a policy of your choice
#[derive(Parser)]
#[command(name = "uthread", version, after_help = EXAMPLES, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub action: Action,
}

#[derive(Subcommand)]
pub enum Action {
    /// Run a program on user-level threads, and exit as it does
    Run(run::Options),
    /// Time a program under several policies, and tabulate the results
    Compare(Box<compare::Options>),
    /// Draw traces or saved comparisons as a page of HTML that works offline
    Report(report::Options),
    /// Search seeded schedules for one under which a program fails
    Hunt(hunt::Options),
    /// Open a program or a running process in gdb, with every user-level thread
    Debug(debug::Options),
    /// List the threads of a running process, and what each waits for
    Ps(ps::Options),
    /// List the scheduling policies, or help to write one in C
    Policies(policies::Options),
    /// Print the path of the library, for use in LD_PRELOAD
    Lib,
    /// Say whether this machine can run the library, and if not, why
    Doctor,
    /// Print a completion script for a shell
    Completions {
        /// The shell that will read the script
        shell: Shell,
    },
    /// Show the manual; into a pipe or a file it goes in the format that man reads
    Man {
        /// Write it there instead, with a page for each subcommand
        #[arg(value_hint = ValueHint::DirPath)]
        directory: Option<PathBuf>,
    },
    /// The threaded program that `doctor` runs under the library
    #[command(hide = true)]
    Probe {
        #[arg(value_enum, default_value_t)]
        name: crate::probes::Probe,
    },
}

/// As in hyperfine, options may follow a quoted command.
pub fn parse() -> Result<Cli, clap::Error> {
    let mut typed: Vec<_> = std::env::args_os().collect();
    let cli = Cli::try_parse_from(&typed)?;
    let Action::Compare(options) = &cli.action else { return Ok(cli) };
    match &options.program.words[..] {
        words @ [command, next, ..] if is_quoted_command(command) && next.as_bytes().starts_with(b"-") => {
            let command = typed.remove(typed.len() - words.len());
            Cli::try_parse_from(typed.into_iter().chain(["--".into(), command]))
        }
        _ => Ok(cli),
    }
}

pub fn completions(shell: Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "uthread", &mut script);
    script
}
