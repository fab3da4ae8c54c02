//! A comparison as tables. Each has few enough columns to fit a terminal.

use super::model::{Comparison, Row};
use crate::figures::Scheduling;
use crate::statistics::Distribution;
use crate::table::Table;
use crate::terminal::{printable, time, time_decimals, time_unit, wrap};

const ABSENT: &str = "-";

pub fn text(comparison: &Comparison) -> String {
    let mut parts = vec![wrap("", &printable(&comparison.command), 2)];
    parts.extend(all(comparison).iter().map(Table::fitted));
    let settings = comparison.settings_line().map(|line| wrap("", &printable(&line), 2));
    let notes = settings.unwrap_or_default() + &warnings(comparison);
    parts.extend((!notes.is_empty()).then_some(notes));
    parts.join("\n")
}

/// Only the times, with a column for each policy.
pub fn brief(comparison: &Comparison) -> String {
    let groups: Vec<_> = comparison.rows.chunk_by(|a, b| a.parameter == b.parameter).collect();
    let first = comparison.parameter.clone().unwrap_or_default();
    let header: Vec<_> = [first].into_iter().chain(groups[0].iter().map(Row::label)).collect();
    let mut table = Table::new(&header, 1);
    for rows in groups {
        let cell = |row: &Row| row.wall.map_or(ABSENT.into(), |wall| time(wall.mean)) + mark(row);
        let value = rows[0].parameter.clone().unwrap_or_else(|| "time".into());
        let mut cells: Vec<_> = [value].into_iter().chain(rows.iter().map(cell)).collect();
        cells.resize(header.len(), ABSENT.into());
        table.rows.push(cells);
    }
    let settings = comparison.settings_line().map(|line| wrap("", &printable(&line), 2));
    let title = wrap("", &printable(&comparison.command), 2);
    title + &table.fitted() + &settings.unwrap_or_default() + &warnings(comparison)
}

fn warnings(comparison: &Comparison) -> String {
    comparison.warnings().iter().map(|warning| format!("! {}\n", printable(warning))).collect()
}

fn mark(row: &Row) -> &'static str {
    if row.warning().is_some() { " !" } else { "" }
}

pub fn all(comparison: &Comparison) -> Vec<Table> {
    let titles: Vec<_> = comparison.parameter.iter().map(String::as_str).chain(["policy"]).collect();
    let labels = |row: &Row| -> Vec<_> {
        let value = comparison.parameter.as_ref().map(|_| row.parameter.clone().unwrap_or_default());
        value.into_iter().chain([row.label() + mark(row)]).collect()
    };
    let mut cost = table(&titles, &["time ± σ", "ratio", "CPU", "memory", "switches"]);
    cost.rows.extend(comparison.rows.iter().map(|row| cells(labels(row), cost_figures(row))));
    let runs = comparison.rows.iter().filter_map(|row| Some((labels(row), row.scheduling.as_ref()?)));
    [cost].into_iter().chain(of_scheduling(&titles, &runs.collect::<Vec<_>>())).collect()
}

/// A table of all threads together, and one by group. Each run has a label under each of `titles`.
pub fn of_scheduling(titles: &[&str], runs: &[(Vec<String>, &Scheduling)]) -> Vec<Table> {
    let has_deadlines = runs.iter().any(|(_, run)| run.missed_deadlines.is_some());
    let columns = [
        "threads",
        "preempted",
        "response",
        "resp p99",
        "turnaround",
        "turn p99",
        "fairness",
        "missed deadlines",
    ];
    let columns = &columns[..columns.len() - usize::from(!has_deadlines)];
    let mut whole = table(titles, columns);
    for (labels, run) in runs {
        let figures = [
            Some(run.threads.to_string()),
            Some(run.preemptions.to_string()),
            Some(time(run.response_mean)),
            Some(time(run.response_p99)),
            run.turnaround_mean.map(time),
            run.turnaround_p99.map(time),
            Some(format!("{:.3}", run.fairness)),
            run.missed_deadlines.map(|count| count.to_string()),
        ];
        whole.rows.push(cells(labels.clone(), figures.into_iter().take(columns.len())));
    }

    let columns = ["finished", "turnaround", "waiting", "wake-up", "wake-up p99"];
    let mut grouped = table(&[&["group"], titles].concat(), &columns);
    let mean = |of: Option<Distribution>| of.map(|of| time(of.mean));
    for name in group_names(runs.iter().map(|(_, run)| *run)) {
        for (labels, run) in runs {
            let Some(group) = run.groups.iter().find(|group| group.name == name) else { continue };
            let figures = [
                Some(format!("{}/{}", group.threads.saturating_sub(group.unfinished), group.threads)),
                mean(group.turnaround),
                mean(group.waiting),
                mean(group.wakeup),
                group.wakeup.map(|wakeup| time(wakeup.p99)),
            ];
            grouped.rows.push(cells([&[name.to_owned()], &labels[..]].concat(), figures));
        }
    }
    [whole, grouped].into_iter().filter(|table| !table.rows.is_empty()).collect()
}

/// Each name once, in order of first appearance.
pub fn group_names<'a>(runs: impl Iterator<Item = &'a Scheduling>) -> Vec<&'a str> {
    distinct(runs.flat_map(|run| &run.groups).map(|group| group.name.as_str()))
}

pub fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut found = Vec::new();
    for item in items {
        if !found.contains(&item) {
            found.push(item);
        }
    }
    found
}

/// The user names the swept argument, perhaps as another column is named. It then keeps its braces.
fn table(titles: &[&str], columns: &[&str]) -> Table {
    let all = [titles, columns].concat();
    let swept = titles.len().checked_sub(2);
    let title = |(index, title): (usize, &&str)| {
        let clashes = Some(index) == swept && all.iter().filter(|other| *other == title).count() > 1;
        if clashes { format!("{{{title}}}") } else { title.to_string() }
    };
    Table::new(&all.iter().enumerate().map(title).collect::<Vec<_>>(), titles.len())
}

fn cells(labels: Vec<String>, figures: impl IntoIterator<Item = Option<String>>) -> Vec<String> {
    labels.into_iter().chain(figures.into_iter().map(|cell| cell.unwrap_or_else(|| ABSENT.into()))).collect()
}

fn cost_figures(row: &Row) -> [Option<String>; 5] {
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

pub fn memory(bytes: u64) -> String {
    format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
}
