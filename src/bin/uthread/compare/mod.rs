//! `uthread compare`: times a program under several policies.

mod formats;
mod measure;
mod plan;
mod summary;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueHint};

use self::measure::Bench;
use self::plan::Contender;
use self::summary::Comparison;
use crate::cli::{self, ProgramWords, Timeout};
use crate::error::{Error, Result};
use crate::export::Export;
use crate::process::Limits;
use crate::settings::{self, Flags, Scope};
use crate::{library, terminal};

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
    policies: Vec<Contender>,

    /// Timed runs of each
    #[arg(short, long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,

    /// Untimed runs of each, beforehand
    #[arg(short, long, value_name = "N", default_value_t = 1)]
    warmup: u32,

    /// The quantum, or several to sweep
    #[arg(long, value_name = "DURATIONS", value_delimiter = ',')]
    quantum: Vec<String>,

    /// Sweep an argument: {NAME} in the command takes each of the comma-separated VALUES
    #[arg(short = 'L', long, num_args = 2, value_names = ["NAME", "VALUES"], action = clap::ArgAction::Set)]
    #[arg(allow_hyphen_values = true)]
    parameter_list: Vec<String>,

    /// End a run that takes longer, and skip its contender from then on; or off
    #[arg(long, value_name = "DURATION", default_value = "5min", value_parser = cli::timeout)]
    timeout: Timeout,

    /// Give each run this file as input, instead of a copy of standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    input: Option<PathBuf>,

    /// Write every figure and each run's time as JSON
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    export_json: Option<PathBuf>,

    /// Write the table as CSV, in seconds and bytes
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    export_csv: Option<PathBuf>,

    /// Write the tables as Markdown
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    export_markdown: Option<PathBuf>,

    /// Write a page with charts and each policy's timeline
    #[arg(long, value_name = "FILE", help_heading = "Exports")]
    html: Option<PathBuf>,

    #[command(flatten)]
    settings: Flags<Options>,

    #[command(flatten)]
    program: ProgramWords,
}

impl Scope for Options {
    fn offers(flag: &str) -> bool {
        !matches!(flag, "policy" | "quantum" | "stats" | "trace" | "schedule" | "schedule-lines" | "deadlock")
    }
}

type Formatter = fn(&Comparison) -> Vec<u8>;

pub fn compare(options: Box<Options>) -> Result<ExitCode> {
    let candidates = plan::candidates(&options)?;
    settings::unknown_name_warnings().iter().for_each(terminal::note);
    let exports = open_exports(&options)?;
    let limits = Limits { timeout: options.timeout.0, abandon: None };
    let mut bench = Bench::new(candidates, library::unpack()?, options.input.as_deref(), limits)?;

    let measured = bench.measure(options.warmup, options.runs, options.html.is_some());
    let comparison =
        Comparison::new(&options.program.words, options.parameter_list.first(), bench.into_records());
    if let Err(error) = measured {
        if matches!(error, Error::Interrupted) && comparison.rows.iter().any(|row| row.wall.is_some()) {
            terminal::print(formats::text(&comparison))?;
            terminal::note("interrupted: the table is incomplete, and nothing was exported");
        }
        return Err(error);
    }

    // One unwritable export costs neither the others nor the table.
    let mut written = Vec::new();
    if !exports.iter().any(|(export, _)| export.is_standard_output()) {
        written.push(terminal::print(formats::text(&comparison)));
    }
    written.extend(exports.into_iter().map(|(export, format)| export.write(&format(&comparison))));
    comparison.explain_failures();
    written.into_iter().collect::<Result<()>>()?;
    Ok(if comparison.rows.iter().all(|row| row.failures.is_empty()) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

fn open_exports(options: &Options) -> Result<Vec<(Export, Formatter)>> {
    let wanted: [(_, Formatter); 4] = [
        (&options.export_json, formats::json),
        (&options.export_csv, formats::csv),
        (&options.export_markdown, formats::markdown),
        (&options.html, formats::html),
    ];
    let mut exports: Vec<(Export, Formatter)> = Vec::new();
    for (path, format) in wanted {
        let Some(path) = path else { continue };
        let export = Export::open(path)?;
        export.keep_apart_from(options.program.words[0].as_ref(), "the program")?;
        options.input.iter().try_for_each(|input| export.keep_apart_from(input, "the input"))?;
        exports.iter().try_for_each(|(other, _)| export.keep_apart_from(other.path(), "another export"))?;
        exports.push((export, format));
    }
    Ok(exports)
}
