//! A comparison as text, JSON, CSV, Markdown and HTML.

use std::path::PathBuf;

use serde_json::Value;

use super::summary::{Comparison, Row};
use crate::report::page::{Bar, Chart, Page, SCHEDULING_COLUMNS, Timeline};
use crate::report::trace::{self, Trace};
use crate::table::{Table, markdown_text};
use crate::terminal::{self, printable, time, time_decimals, time_unit};

const ABSENT: &str = "-";

/// Each column's title, and where its figure lies in a row's JSON.
const CSV_COLUMNS: &[(&str, &str)] = &[
    ("policy", "/policy"),
    ("quantum", "/quantum"),
    ("parameter", "/parameter"),
    ("command", "/command"),
    ("mean", "/mean"),
    ("stddev", "/stddev"),
    ("median", "/median"),
    ("min", "/min"),
    ("max", "/max"),
    ("ratio", "/ratio"),
    ("user", "/user"),
    ("system", "/system"),
    ("peak_memory_bytes", "/peak_memory_bytes"),
    ("kernel_switches", "/kernel_switches"),
    ("context_switches", "/scheduling/context_switches"),
    ("preemptions", "/scheduling/preemptions"),
    ("response_mean", "/scheduling/response_mean"),
    ("response_p99", "/scheduling/response_p99"),
    ("turnaround_mean", "/scheduling/turnaround_mean"),
    ("turnaround_p99", "/scheduling/turnaround_p99"),
    ("fairness", "/scheduling/fairness"),
    ("runs", "/times"),
    ("failures", "/failures"),
];

pub fn text(comparison: &Comparison) -> String {
    let mut parts = vec![format!("{}\n", printable(&comparison.command))];
    parts.extend(tables(comparison).iter().map(Table::text));
    let flags: String = comparison.flags().iter().map(|flag| format!("! {}\n", printable(flag))).collect();
    parts.extend((!flags.is_empty()).then_some(flags));
    parts.join("\n")
}

pub fn markdown(comparison: &Comparison) -> Vec<u8> {
    let mut parts = vec![format!("Command: {}\n", markdown_text(&comparison.command))];
    parts.extend(tables(comparison).iter().map(Table::markdown));
    parts.extend(comparison.flags().iter().map(|flag| format!("! {}\n", markdown_text(flag))));
    parts.join("\n").into_bytes()
}

pub fn json(comparison: &Comparison) -> Vec<u8> {
    let mut json = serde_json::to_vec_pretty(comparison).expect("a comparison has only string keys");
    json.push(b'\n');
    json
}

pub fn csv(comparison: &Comparison) -> Vec<u8> {
    const IN_MEMORY: &str = "records of one length always fit a vector";
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(CSV_COLUMNS.iter().map(|(title, _)| title)).expect(IN_MEMORY);
    for row in &comparison.rows {
        let row = serde_json::to_value(row).expect("a row has only string keys");
        writer
            .write_record(CSV_COLUMNS.iter().map(|(_, place)| csv_cell(row.pointer(place))))
            .expect(IN_MEMORY);
    }
    writer.into_inner().expect(IN_MEMORY)
}

fn csv_cell(value: Option<&Value>) -> String {
    match value {
        None | Some(Value::Null) => String::new(),
        Some(Value::Array(items)) => items.len().to_string(),
        // A spreadsheet would take this for a formula.
        Some(Value::String(text))
            if text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err() =>
        {
            format!("'{text}")
        }
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    }
}

pub fn html(comparison: &Comparison) -> Vec<u8> {
    let bars = |bar: &dyn Fn(&Row, String) -> Option<Bar>| {
        comparison.rows.iter().filter_map(|row| bar(row, comparison.title(row))).collect()
    };
    let mut charts = vec![
        Chart::new(
            "Wall time",
            "mean; the line reaches the slowest run",
            bars(&|row, label| {
                row.wall.map(|wall| Bar::new(label, wall.mean, time(wall.mean)).reaching(wall.max))
            }),
        ),
        Chart::new(
            "CPU time",
            "user and system",
            bars(&|row, label| row.cpu().map(|cpu| Bar::new(label, cpu, time(cpu)))),
        ),
        Chart::new(
            "Peak memory",
            "resident, in the largest run",
            bars(&|row, label| {
                row.peak_memory_bytes.map(|bytes| Bar::new(label, bytes as f64, memory(bytes)))
            }),
        ),
    ];
    let observed = comparison.rows.iter().filter_map(|row| Some((comparison.title(row), row.scheduling?)));
    charts.extend(Chart::of_scheduling(&observed.collect::<Vec<_>>()));

    let traced: Vec<_> = comparison.rows.iter().filter_map(|row| Some((row, largest_trace(row)?))).collect();
    let mut notes = comparison.flags();
    let mut timelines = Vec::new();
    for (row, path) in &traced {
        match Trace::read(path, trace::interval_budget(traced.len())) {
            Ok(trace) => timelines.push(Timeline { title: comparison.title(row), trace }),
            Err(error) => {
                let note = format!("no timeline for {}: {error}", comparison.title(row));
                terminal::note(printable(&note));
                notes.push(note);
            }
        }
    }
    Page { subject: comparison.command.clone(), notes, tables: tables(comparison), charts, timelines }.html()
}

/// Of several threaded processes, the busiest is the likeliest to be the one of interest.
fn largest_trace(row: &Row) -> Option<PathBuf> {
    row.traces.as_ref()?.files().into_iter().max_by_key(|path| path.metadata().map_or(0, |file| file.len()))
}

/// Cost in one table and scheduling in another, so that each fits a terminal.
fn tables(comparison: &Comparison) -> Vec<Table> {
    let table = |columns: &[&str]| {
        let labels: Vec<_> = comparison.parameter.iter().map(String::as_str).chain(["policy"]).collect();
        Table::new(&[&labels, columns].concat(), labels.len())
    };
    let mut cost = table(&["time ± σ", "ratio", "CPU", "memory", "switches"]);
    let mut scheduling = table(&SCHEDULING_COLUMNS);
    for row in &comparison.rows {
        let label = format!("{}{}", row.label, if row.flag.is_some() { " !" } else { "" });
        let labels = || row.parameter.iter().cloned().chain([label.clone()]);
        cost.rows.push(
            labels().chain(cost_cells(row).map(|cell| cell.unwrap_or_else(|| ABSENT.into()))).collect(),
        );
        scheduling.rows.extend(row.scheduling.map(|figures| labels().chain(figures.cells()).collect()));
    }
    [cost, scheduling].into_iter().filter(|table| !table.rows.is_empty()).collect()
}

fn cost_cells(row: &Row) -> [Option<String>; 5] {
    let plus_minus = |value: f64, spread: Option<f64>, decimals: usize| match spread {
        Some(spread) => format!("{value:.decimals$} ± {spread:.decimals$}"),
        None => format!("{value:.decimals$}"),
    };
    [
        row.wall.map(|wall| {
            let (unit, scale) = time_unit(wall.mean);
            let stddev = wall.stddev.map(|stddev| stddev * scale);
            format!("{} {unit}", plus_minus(wall.mean * scale, stddev, time_decimals(wall.mean)))
        }),
        row.ratio.map(|ratio| plus_minus(ratio, row.ratio_stddev, 2)),
        row.cpu().map(time),
        row.peak_memory_bytes.map(memory),
        row.switches().map(|switches| format!("{switches:.0}")),
    ]
}

fn memory(bytes: u64) -> String {
    format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
}
