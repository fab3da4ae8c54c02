//! `uthread report`: draws traces and saved comparisons as one page of HTML.

mod charts;
mod fair_share;
pub mod page;
mod reader;
mod source;
pub mod steps;
pub mod sweep;
pub mod trace;

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};

use self::charts::{BoxPlot, Chart, Run};
use self::page::{Page, Timeline};
use self::source::Source;
use self::trace::Trace;
use crate::comparison::{self, Comparison, settings_line, tables};
use crate::error::{Context, Error, Result};
use crate::guard::{Format, Guard};
use crate::table::Table;
use crate::terminal::{self, printable, wrap};

const EXAMPLES: &str = "\
Examples:
  uthread run --trace trace.json -- ./program && uthread report trace.json --html report.html
  uthread report first-comparison.json second-comparison.json --html report.html";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Options {
    /// Files from `run --trace` or `compare --export-json`, gzipped or not; - is standard input
    #[arg(value_name = "TRACE", required = true, value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,

    /// Write the page there; without this, only the tables are printed
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    html: Option<PathBuf>,
}

pub fn report(options: Options) -> Result<()> {
    let mut guard = Guard::default();
    for path in &options.files {
        guard.spare(if path == Path::new("-") { Path::new("/dev/stdin") } else { path }, "a trace");
    }
    let export = guard.open("--html", options.html.as_deref(), Format::Html)?;

    let open = |path: &PathBuf| Source::open(path).context("cannot read it").context(path.display());
    let sources = options.files.iter().map(open).collect::<Result<Vec<_>>>()?;
    let export = match export {
        Some(export) if sources.iter().all(steps::Run::is_in) => {
            let runs: Vec<_> = sources.into_iter().map(steps::Run::parse).collect();
            return export.write(&steps::page(&runs[0].process, "", &runs, &[]));
        }
        other => other,
    };

    let (mut timelines, mut comparisons) = (Vec::new(), Vec::new());
    for (path, source) in options.files.iter().zip(sources) {
        if is_comparison(&source) {
            comparisons.push(read_comparison(source).context(path.display())?);
        } else {
            timelines.push(read_timeline(source, path, options.files.len()).context(path.display())?);
        }
    }

    let mut page = page_of_traces(timelines);
    let Some(export) = export else {
        let settings = page.settings.iter().map(|line| wrap("", &printable(line), 2));
        let parts =
            page.tables.iter().map(Table::fitted).chain(settings).chain(comparisons.iter().map(tables::text));
        return terminal::print(parts.collect::<Vec<_>>().join("\n"));
    };
    match &comparisons[..] {
        [only] if page.timelines.is_empty() => page = Page::of_comparison(only),
        several => several.iter().for_each(|comparison| page.add_summary(comparison)),
    }
    if page.timelines.is_empty() && comparisons.len() > 1 {
        page.subject = terminal::count(comparisons.len() as u64, "comparison");
    }
    export.write(&page.html())
}

/// A comparison names its command before any list, whether or not its keys have been sorted.
fn is_comparison(source: &Source) -> bool {
    String::from_utf8_lossy(&source.opening)
        .split('[')
        .next()
        .is_some_and(|head| head.contains("\"command\""))
}

fn read_comparison(source: Source) -> Result<Comparison> {
    let comparison: Comparison =
        serde_json::from_reader(source.into_reader()).context("not a comparison written by uthread")?;
    match comparison.version {
        comparison::VERSION => Ok(comparison),
        other => Err(Error::new(format!(
            "the comparison has format {other}, and this uthread reads {}",
            comparison::VERSION
        ))),
    }
}

fn read_timeline(source: Source, path: &Path, files: usize) -> Result<Timeline> {
    let trace = Trace::parse(source, trace::interval_budget(files))?;
    for warning in &trace.warnings {
        terminal::note(format!("{}: {warning}", path.display()));
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let title = if files > 1 { format!("{} ({name})", trace.policy) } else { trace.policy.clone() };
    Ok(Timeline { title, set: None, trace })
}

fn page_of_traces(timelines: Vec<Timeline>) -> Page {
    let figures: Vec<_> = timelines.iter().map(|timeline| timeline.trace.figures().scheduling()).collect();
    let titles = timelines.iter().map(|timeline| timeline.title.clone());
    let runs: Vec<Run> =
        titles.zip(&figures).filter_map(|(title, run)| Some((title, run.as_ref()?))).collect();
    let labelled: Vec<_> = runs.iter().map(|(title, run)| (vec![title.clone()], *run)).collect();
    Page {
        subject: timelines.first().map(|timeline| timeline.trace.process.clone()).unwrap_or_default(),
        settings: settings_line(
            timelines.iter().map(|Timeline { trace, .. }| (&*trace.policy, &trace.settings)),
        )
        .into_iter()
        .collect(),
        distributions: BoxPlot::of_groups(&runs),
        charts: if runs.len() > 1 { Chart::of_scheduling(&runs) } else { Vec::new() },
        tables: tables::of_scheduling(&["policy"], &labelled),
        timelines,
        ..Page::default()
    }
}
