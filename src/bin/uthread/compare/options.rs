//! The command line of `uthread compare`.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use super::contender::Contender;
use crate::arguments::{self, ProgramWords, Timeout};
use crate::settings::{Flags, Scope};

const EXAMPLES: &str = "\
Examples:
  uthread compare --html report.html -- ./mixed_load
  uthread compare --policies rr,mlfq --quantum 1ms,5ms,20ms -- ./server_test
  uthread compare -L threads 2,10,50 --export-csv sweep.csv -- ./parallel_cal {threads}

Exits 1 if any run failed or timed out. An export FILE may be - for standard output.";

#[derive(Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct Options {
    /// What to compare, the baseline first: policies, native (glibc) and native-1core (glibc, pinned)
    #[arg(short, long, value_name = "LIST", value_delimiter = ',', value_parser = Contender::parse)]
    #[arg(default_value = "native,native-1core,rr,stcf,mlfq")]
    pub policies: Vec<Contender>,

    /// Timed runs of each
    #[arg(short, long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub runs: u32,

    /// Untimed runs of each, beforehand
    #[arg(short, long, value_name = "N", default_value_t = 1)]
    pub warmup: u32,

    /// The quantum, or several to sweep
    #[arg(long, value_name = "DURATIONS", value_delimiter = ',')]
    pub quantum: Vec<String>,

    /// Sweep an argument: {NAME} in the command takes each of the comma-separated VALUES
    #[arg(short = 'L', long, num_args = 2, value_names = ["NAME", "VALUES"], action = clap::ArgAction::Set)]
    #[arg(allow_hyphen_values = true)]
    pub parameter_list: Vec<String>,

    /// End a run that takes longer, and skip its contender from then on; or off
    #[arg(long, value_name = "DURATION", default_value = "5min", value_parser = arguments::timeout)]
    pub timeout: Timeout,

    /// Give each run this file as input, instead of a copy of standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub input: Option<PathBuf>,

    /// Write every figure and each run's time as JSON
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    pub export_json: Option<PathBuf>,

    /// Write the table as CSV, in seconds and bytes
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    pub export_csv: Option<PathBuf>,

    /// Write the tables as Markdown
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    pub export_markdown: Option<PathBuf>,

    /// Write a page with charts and each policy's timeline
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    pub html: Option<PathBuf>,

    #[command(flatten)]
    pub settings: Flags<Options>,

    #[command(flatten)]
    pub program: ProgramWords,
}

impl Scope for Options {
    fn offers(flag: &str) -> bool {
        !matches!(flag, "policy" | "quantum" | "stats" | "trace" | "schedule" | "schedule-lines" | "deadlock")
    }
}
