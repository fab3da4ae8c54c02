//! The command line, and the texts made from it: completions, manual pages and the list of policies.

use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser, Subcommand, ValueHint};
use clap_complete::Shell;

use crate::config::POLICIES;
use crate::error::{Context, Result};
use crate::table::Table;
use crate::{compare, hunt, report, run, terminal};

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
    /// Draw traces as a page of HTML that works offline
    Report(report::Options),
    /// Search seeded schedules for one under which a program fails
    Hunt(hunt::Options),
    /// List the scheduling policies
    Policies,
    /// Print the path of the library, for use in LD_PRELOAD
    Lib,
    /// Say whether this machine can run the library, and if not, why
    Doctor,
    /// Print a completion script for a shell
    Completions {
        /// The shell that will read the script
        shell: Shell,
    },
    /// Print the manual page
    Man {
        /// Write it there instead, with a page for each subcommand
        #[arg(value_hint = ValueHint::DirPath)]
        directory: Option<PathBuf>,
    },
    /// The threaded program that `doctor` runs under the library
    #[command(hide = true)]
    Probe,
}

pub fn policies() -> String {
    let mut table = Table::new(&["policy", "alias", "rule"], 3);
    for entry in POLICIES {
        table.rows.push(vec![entry.name.into(), entry.aliases.join(", "), entry.rule.into()]);
    }
    table.text()
}

pub fn completions(shell: Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "uthread", &mut script);
    script
}

pub fn manual(directory: Option<&Path>) -> Result<()> {
    if let Some(directory) = directory {
        return std::fs::create_dir_all(directory)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), directory))
            .context(format_args!("cannot write manual pages to {}", directory.display()));
    }
    let mut page = Vec::new();
    clap_mangen::Man::new(Cli::command()).render(&mut page).context("cannot format the manual page")?;
    terminal::print(page)
}
