//! `uthread hunt`: runs a program under one seeded schedule after another, until one makes it fail.

mod coverage;
mod finding;
mod limit;
mod replays;
#[path = "../../../policy/rng.rs"]
#[allow(dead_code, reason = "the library uses the rest")]
mod rng;
mod search;
mod seeds;
mod strategy;
mod subject;
mod summary;
mod survey;
mod trial;
mod verdict;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Args, ValueHint};
use serde_json::json;

use self::finding::Finding;
use self::limit::Limit;
use self::search::Search;
use self::seeds::Seeds;
use self::subject::{Request, Subject};
use crate::arguments::{self, Offering, ProgramWords, Timeout};
use crate::config::PolicyName;
use crate::error::{Error, Result};
use crate::export::Export;
use crate::guard::{Format, Guard};
use crate::program::Program;
use crate::report::steps;
use crate::settings::{self, Flags, Scope};
use crate::{launch, shell, terminal};

const EXAMPLES: &str = "\
Examples:
  uthread hunt -- ./flaky_test
  uthread hunt --seeds 50000..100000 --export-json found.json -- ./parser_test < case.txt

A failure is a signal, an unexpected exit status, a deadlock or a timeout. Exits 0 when nothing
failed, and 1 when something did.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// Try at most this many seeds [default: 10000, or all of --seeds]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    runs: Option<u64>,

    /// Try the seeds from A up to but not including B; also A..=B, A.. or one seed
    #[arg(long, value_name = "A..B", default_value = "0..")]
    seeds: Seeds,

    /// Runs at a time [default: one for each CPU]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Count a run that takes longer as a failure; or off [default: derived from the first run]
    #[arg(long, value_name = "DURATION", value_parser = arguments::timeout)]
    timeout: Option<Timeout>,

    /// The exit status that means success
    #[arg(long, value_name = "N", default_value_t = 0)]
    expect_status: u8,

    /// Use only random, pct or pos [default: a mix, chosen by each seed]
    #[arg(short, long, alias = "policies", hide_possible_values = true)]
    #[arg(value_parser = Offering(exploring_policy, vec!["random", "pct", "pos"]))]
    policy: Option<PolicyName>,

    /// Give each run this file as input, instead of a copy of standard input
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    input: Option<PathBuf>,

    /// Write the result as JSON; - is standard output
    #[arg(long, value_name = "FILE")]
    export_json: Option<PathBuf>,

    /// Draw a failing run, step by step, as a page of HTML
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    #[command(flatten)]
    settings: Flags<Options>,

    #[command(flatten)]
    program: ProgramWords,
}

impl Scope for Options {
    fn offers(flag: &str) -> bool {
        !matches!(
            flag,
            "policy" | "seed" | "stats" | "trace" | "deadlock" | "coverage" | "job-times" | "switches"
        ) && !flag.starts_with("schedule")
            && !flag.starts_with("mlfq")
    }
}

fn exploring_policy(text: &str) -> std::result::Result<PolicyName, &'static str> {
    text.parse().ok().filter(|policy: &PolicyName| policy.explores()).ok_or("expected random, pct or pos")
}

pub fn hunt(options: Options) -> Result<ExitCode> {
    let mut chosen = options.settings.values()?;
    if let Some(policy) = options.policy {
        chosen = chosen.with("policy", policy.name());
    }
    settings::unknown_name_warnings().iter().for_each(terminal::note);
    let mut guard = Guard::running(&options.program.words, options.input.as_deref());
    let export = guard.open("--export-json", options.export_json.as_deref(), Format::Json)?;
    let html = guard.open("--html", options.html.as_deref(), Format::Html)?;
    let program = Program::find(options.program.words)?;

    launch::fix_addresses();
    let subject = Subject::prepare(Request {
        program,
        chosen,
        input: options.input.as_deref(),
        limit: Limit::new(options.timeout),
        expected_status: options.expect_status.into(),
    })?;
    let seeds = options.seeds.limited_to(options.runs);
    let jobs =
        options.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let start = Instant::now();
    let mut search = Search::new(&subject, seeds.clone(), jobs);
    let verdict = search.run().inspect_err(|error| {
        if matches!(error, Error::Interrupted) {
            let next = seeds.start().saturating_add(search.runs()).min(*seeds.end());
            terminal::note(format!("interrupted; go on with --seeds {next}..={}", seeds.end()));
        }
    })?;

    let finding = verdict.map(|verdict| Finding::new(&subject, verdict)).transpose()?;

    let runs = search.runs();
    let text = match &finding {
        Some(finding) => finding.explain(runs),
        None => search.all_clear(start.elapsed())?,
    };
    let is_output_taken = export.iter().chain(&html).any(Export::is_standard_output);
    let printed = if is_output_taken { Ok(()) } else { terminal::print(&text) };
    if let Some(export) = export {
        let failures: Vec<_> = finding.iter().map(Finding::json).collect();
        export
            .write(format!("{:#}\n", json!({"version": 1, "runs": runs, "failures": failures})).as_bytes())?;
    }
    if let Some(html) = html {
        html.write(&match &finding {
            Some(finding) => finding.html(runs)?,
            None => steps::page(&shell::join(&subject.program.words), &text, &[], &[]),
        })?;
    }
    printed?;
    Ok(if finding.is_some() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
