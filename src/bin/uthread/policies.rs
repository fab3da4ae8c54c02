//! `uthread policies`: lists the built-in policies, and helps to write another.

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use crate::config::{CHECK_VARIABLE, POLICIES};
use crate::error::{Context, Error, Result};
use crate::process::{self, Limits};
use crate::program::Program;
use crate::settings::Values;
use crate::table::Table;
use crate::terminal::{self, printable};
use crate::{launch, library, policy_file, shell};

const EXAMPLES: &str = "\
A policy of your own, in C:
  uthread policies --template > mine.c
  uthread policies --check mine.c
  uthread compare --policies rr,mlfq,./mine.c --html report.html -- ./program";

const SEEDS: usize = 30;
const QUANTA: [&str; 3] = ["5ms", "100us", "off"];

#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[group(multiple = false)]
pub struct Options {
    /// Print a working policy in C, to start from
    #[arg(long)]
    template: bool,

    /// Print uthread_policy.h, which explains each callback
    #[arg(long)]
    header: bool,

    /// Put a policy, a .c or .so file, through seeded sequences of events; exits 125 at a fault
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    check: Option<PathBuf>,
}

pub fn policies(options: Options) -> Result<()> {
    match options {
        Options { template: true, .. } => terminal::print(policy_file::TEMPLATE),
        Options { header: true, .. } => terminal::print(policy_file::HEADER),
        Options { check: Some(file), .. } => check(&file),
        _ => terminal::print(list()),
    }
}

fn list() -> String {
    let mut table = Table::new(&["policy", "alias", "rule"], 3);
    for entry in POLICIES {
        table.rows.push(vec![entry.name.into(), entry.aliases.join(", "), entry.rule.into()]);
    }
    table.wrapped()
}

/// The library does the testing, in place of running the program. Each seed gets a process, so that the
/// policy's variables start afresh.
fn check(file: &Path) -> Result<()> {
    let values = Values::default().with("policy", policy_file::prepare(file)?);
    let (library, name) = (library::unpack()?, shell::quote(file));
    let path = std::env::current_exe().context("cannot find this command")?;
    let program = Program { path, words: vec!["uthread".into(), "probe".into()] };
    let mut warning = None;
    for (seed, quantum) in QUANTA.iter().cycle().take(SEEDS).enumerate() {
        let values = values.clone().with("seed", seed.to_string()).with("quantum", quantum);
        let mut command = launch::command(&program, Some(&library), &values);
        command.env(CHECK_VARIABLE, "1");
        let (finished, output) = process::capture(command, Limits::default())?;
        output.require_runtime()?;
        let output = output.text();
        // What the policy itself prints comes before the library's verdict.
        let verdict =
            output.rfind("uthread: ").map(|at| output[at..].lines().map(printable).collect::<Vec<_>>());
        if !finished.ending.is_success() {
            let verdict =
                verdict.map_or_else(|| format!("The test {}.", finished.ending), |lines| lines.join("\n"));
            return Err(Error::new(format!(
                "{name} FAILED with seed {seed} and quantum {quantum}\n{verdict}"
            )));
        }
        warning = warning.or(verdict);
    }
    let warning = warning.map(|lines| terminal::wrap("", lines[0].trim_start_matches("uthread: "), 2));
    let passed =
        format!("{name} passed {SEEDS} seeded sequences of events: no thread was lost or run twice.");
    terminal::print(terminal::wrap("", &passed, 2) + &warning.unwrap_or_default())
}
