//! `uthread report`: draws traces as one page of HTML.

pub mod page;
mod reader;
pub mod trace;

use std::path::PathBuf;

use clap::Args;

use self::page::{Chart, Page, SCHEDULING_COLUMNS, Timeline};
use self::trace::Trace;
use crate::error::{Context, Result};
use crate::guard::{Format, Guard};
use crate::table::Table;
use crate::terminal;

#[derive(Args)]
#[command(
    after_help = "Example:\n  uthread run --trace trace.json -- ./program && uthread report trace.json --html report.html"
)]
pub struct Options {
    /// Files written by `uthread run --trace` or UTHREAD_TRACE; several are drawn one above the other
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,

    /// Write the page there; without this, only the table is printed
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn report(options: Options) -> Result<()> {
    let mut guard = Guard::default();
    options.traces.iter().for_each(|path| guard.spare(path, "a trace"));
    let export = guard.open("--html", options.html.as_deref(), Format::Html)?;
    let mut timelines = Vec::new();
    for path in &options.traces {
        let trace =
            Trace::read(path, trace::interval_budget(options.traces.len())).context(path.display())?;
        for warning in &trace.warnings {
            terminal::note(format!("{}: {warning}", path.display()));
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let title = if options.traces.len() > 1 {
            format!("{} ({name})", trace.policy)
        } else {
            trace.policy.clone()
        };
        timelines.push(Timeline { title, trace });
    }

    let scheduling =
        |timeline: &Timeline| Some((timeline.title.clone(), timeline.trace.figures().scheduling()?));
    let observed: Vec<_> = timelines.iter().filter_map(scheduling).collect();
    let mut table = Table::new(&[&["policy"], &SCHEDULING_COLUMNS[..]].concat(), 1);
    table.rows.extend(
        observed.iter().map(|(title, figures)| [title.clone()].into_iter().chain(figures.cells()).collect()),
    );
    let Some(export) = export else { return terminal::print(table.text()) };

    let subject = timelines[0].trace.process.clone();
    let charts = if observed.len() > 1 { Chart::of_scheduling(&observed) } else { Vec::new() };
    export.write(&Page { subject, notes: Vec::new(), tables: vec![table], charts, timelines }.html())
}
