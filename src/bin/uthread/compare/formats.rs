//! A comparison as JSON, CSV, Markdown and HTML.

use serde_json::Value;

use super::summary::Summary;
use crate::comparison::tables;
use crate::report::page::{Page, Timeline};
use crate::report::sweep::Sweep;
use crate::report::trace::{self, Trace};
use crate::table::{Table, markdown_text};
use crate::terminal::{self, printable};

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
    ("waiting_mean", "/scheduling/waiting_mean"),
    ("waiting_p99", "/scheduling/waiting_p99"),
    ("wakeup_mean", "/scheduling/wakeup_mean"),
    ("wakeup_p99", "/scheduling/wakeup_p99"),
    ("unfinished", "/scheduling/unfinished"),
    ("missed_deadlines", "/scheduling/missed_deadlines"),
    ("mutex", "/settings/mutex"),
    ("settings", "/settings"),
];

pub fn markdown(Summary { comparison, .. }: &Summary) -> Vec<u8> {
    let mut parts = vec![format!("Command: {}\n", markdown_text(&comparison.command))];
    parts.extend(tables::all(comparison).iter().map(Table::markdown));
    parts.extend(comparison.settings_line().map(|line| markdown_text(&line) + "\n"));
    parts.extend(comparison.warnings().iter().map(|warning| format!("! {}\n", markdown_text(warning))));
    parts.join("\n").into_bytes()
}

pub fn json(Summary { comparison, .. }: &Summary) -> Vec<u8> {
    let mut json = serde_json::to_vec_pretty(comparison).expect("a comparison has only string keys");
    json.push(b'\n');
    json
}

pub fn csv(Summary { comparison, .. }: &Summary) -> Vec<u8> {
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
        Some(Value::Object(pairs)) => {
            let pair =
                |(name, value): (&String, &Value)| format!("{name}={}", value.as_str().unwrap_or_default());
            pairs.iter().map(pair).collect::<Vec<_>>().join("; ")
        }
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

pub fn html(summary: &Summary) -> Vec<u8> {
    let (comparison, traces) = (&summary.comparison, summary.traces());
    let (mut page, sweep) = (Page::of_comparison(comparison), Sweep::of(comparison));
    for (row, path) in &traces {
        let (title, set) = (comparison.title(row), sweep.as_ref().and_then(|sweep| sweep.set(row)));
        match Trace::read(path, trace::interval_budget(traces.len())) {
            Ok(trace) => page.timelines.push(Timeline { title, set, trace }),
            Err(error) => {
                let note = format!("no timeline for {title}: {error}");
                terminal::note(printable(&note));
                page.notes.push(note);
            }
        }
    }
    page.html()
}
