//! The command line of `uthread compare`.

use std::path::PathBuf;

use clap::builder::StringValueParser;
use clap::{Args, ValueHint};

use super::contender::Contenders;
use crate::arguments::{self, Offering, ProgramWords, Timeout};
use crate::settings::{Flags, Scope};

const EXAMPLES: &str = "\
Examples:
  uthread compare --html report.html -- ./mixed_load
  uthread compare --policies rr,mlfq,./mine.c 'xz -T4 -k -c big.tar'
  uthread compare --policies rr,mlfq --quantum 1ms,5ms,20ms -- ./server_test
  uthread compare -L threads 2,10,50 --export-csv sweep.csv -- ./parallel_cal {threads}

Exits 1 if any run failed or timed out. An export FILE may be - for standard output.";

#[derive(Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct Options {
    /// What to compare, the baseline first: policies, .c and .so files, native (glibc), native-1core
    /// (glibc, pinned) or all
    #[arg(short, long, visible_alias = "policy", value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = Offering(Contenders::parse, Contenders::words()), hide_possible_values = true)]
    #[arg(default_value = "native,native-1core,rr,stcf,mlfq")]
    pub policies: Vec<Contenders>,

    /// Timed runs of each
    #[arg(short, long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    pub runs: u32,

    /// Untimed runs of each, beforehand
    #[arg(short, long, value_name = "N", default_value_t = 1)]
    pub warmup: u32,

    /// The quantum, or several to sweep
    #[arg(long, value_name = "DURATIONS")]
    pub quantum: Vec<String>,

    /// What unlocking a contended mutex does: barge, handoff or wake-all, or several to compare [default: barge]
    #[arg(long, value_name = "MODES", value_delimiter = ',', hide_possible_values = true)]
    #[arg(value_parser = Offering(StringValueParser::new(), vec!["barge", "handoff", "wake-all"]))]
    pub mutex: Vec<String>,

    /// Sweep an argument: {NAME} in the command takes each of the comma-separated VALUES
    #[arg(short = 'L', long, num_args = 2, value_names = ["NAME", "VALUES"], action = clap::ArgAction::Set)]
    #[arg(allow_hyphen_values = true)]
    pub parameter_list: Vec<String>,

    /// Sweep a number: {NAME} in the command takes each value from MIN to MAX
    #[arg(short = 'P', long, num_args = 3, value_names = ["NAME", "MIN", "MAX"], action = clap::ArgAction::Set)]
    #[arg(allow_negative_numbers = true, conflicts_with = "parameter_list")]
    pub parameter_scan: Vec<String>,

    /// The step of --parameter-scan [default: 1]
    #[arg(short = 'D', long, value_name = "STEP", requires = "parameter_scan")]
    pub parameter_step_size: Option<String>,

    /// Let the program's output through, instead of discarding it
    #[arg(long)]
    pub show_output: bool,

    /// Print only the mean times, with a column for each policy
    #[arg(long)]
    pub brief: bool,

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
        !matches!(flag, "policy" | "quantum" | "mutex" | "stats" | "trace" | "deadlock" | "coverage")
            && !flag.starts_with("schedule")
    }
}
