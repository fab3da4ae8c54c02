//! The page's cards: bars for single figures, and box plots of each group's distributions.

use serde::Serialize;

use crate::comparison::tables::{group_names, memory};
use crate::comparison::{Comparison, Row};
use crate::figures::{Group, Scheduling};
use crate::statistics::Distribution;
use crate::terminal::time;

pub const FAIRNESS: &str = "from 0 to 1; 1 when threads that want the CPU share it equally";

/// A run's label, and its figures.
pub type Run<'a> = (String, &'a Scheduling);

#[derive(Serialize)]
pub struct Chart {
    pub title: String,
    hint: &'static str,
    bars: Vec<Bar>,
    /// The value of a full bar, if that is not simply the greatest.
    scale: Option<f64>,
}

#[derive(Serialize)]
struct Bar {
    label: String,
    value: f64,
    text: String,
    /// Where a thin line beyond the bar ends.
    reach: f64,
}

impl Bar {
    fn new(label: String, value: f64, text: String) -> Self {
        Self { label, value, text, reach: value }
    }

    fn of_time(label: String, mean: f64, reach: f64) -> Self {
        Self { label, value: mean, text: time(mean), reach }
    }

    fn of_count(label: String, count: u64) -> Self {
        Self::new(label, count as f64, count.to_string())
    }
}

impl Chart {
    fn new(title: &str, hint: &'static str, bars: Vec<Bar>) -> Self {
        Self { title: title.into(), hint, bars, scale: None }
    }

    /// The wall time comes first.
    pub fn of_cost(comparison: &Comparison) -> Vec<Self> {
        let bars = |bar: fn(String, &Row) -> Option<Bar>| {
            comparison.rows.iter().filter_map(|row| bar(comparison.title(row), row)).collect()
        };
        let wall = bars(|label, row| row.wall.map(|wall| Bar::of_time(label, wall.mean, wall.max)));
        let cpu = bars(|label, row| row.cpu().map(|cpu| Bar::of_time(label, cpu, cpu)));
        let peak = bars(|label, row| {
            row.peak_memory_bytes.map(|bytes| Bar::new(label, bytes as f64, memory(bytes)))
        });
        vec![
            Self::new("Wall time", "mean; the line reaches the slowest run", wall),
            Self::new("CPU time", "user and system", cpu),
            Self::new("Peak memory", "resident, in the largest run", peak),
        ]
    }

    pub fn of_scheduling(runs: &[Run]) -> Vec<Self> {
        let bars = |bar: fn(String, &Scheduling) -> Option<Bar>| {
            runs.iter().filter_map(|(label, run)| bar(label.clone(), run)).collect()
        };
        let switches = bars(|label, run| Some(Bar::of_count(label, run.context_switches)));
        let mut charts = vec![Self::new("Switches", "from one user-level thread to another", switches)];
        // A mean over unlike threads is that of the longest, and hides what happened to the rest.
        if runs.iter().all(|(_, run)| run.groups.len() <= 1) {
            let response = bars(|label, run| Some(Bar::of_time(label, run.response_mean, run.response_p99)));
            let turnaround =
                bars(|label, run| Some(Bar::of_time(label, run.turnaround_mean?, run.turnaround_p99?)));
            charts.push(Self::new("Response", "creation to first run: mean; the line reaches p99", response));
            charts.push(Self::new("Turnaround", "creation to exit: mean; the line reaches p99", turnaround));
        }
        let fairness = bars(|label, run| Some(Bar::new(label, run.fairness, format!("{:.3}", run.fairness))));
        charts.push(Self { scale: Some(1.0), ..Self::new("Fairness", FAIRNESS, fairness) });
        let missed = bars(|label, run| Some(Bar::of_count(label, run.missed_deadlines?)));
        charts.push(Self::new("Missed deadlines", "of the threads that have any", missed));
        charts
    }
}

#[derive(Serialize)]
pub struct BoxPlot {
    title: &'static str,
    hint: &'static str,
    groups: Vec<BoxGroup>,
}

#[derive(Serialize)]
struct BoxGroup {
    name: String,
    rows: Vec<BoxRow>,
}

#[derive(Serialize)]
struct BoxRow {
    label: String,
    distribution: Option<Distribution>,
    remark: String,
}

/// A distribution, and what to say about the threads that are not in it.
type Measure = fn(&Group) -> (Option<Distribution>, String);

impl BoxPlot {
    pub fn of_groups(runs: &[Run]) -> Vec<Self> {
        let measures: [(_, _, Measure); 4] = [
            ("Turnaround", "creation to exit", |group| {
                let remark = format!("{} of {} never finished", group.unfinished, group.threads);
                (group.turnaround, if group.unfinished > 0 { remark } else { String::new() })
            }),
            ("Waiting time", "ready but not running, over a thread's life", |group| {
                (group.waiting, String::new())
            }),
            ("Response", "creation to first run", |group| (group.response, String::new())),
            ("Wake-up latency", "from each wake-up to the next run", |group| {
                (group.wakeup, if group.wakeup.is_none() { "never woken" } else { "" }.into())
            }),
        ];
        let plots =
            measures.map(|(title, hint, measure)| Self { title, hint, groups: box_groups(runs, measure) });
        plots.into_iter().filter(|plot| !plot.groups.is_empty()).collect()
    }
}

fn box_groups(runs: &[Run], measure: Measure) -> Vec<BoxGroup> {
    let group = |name: &str| {
        let row = |(label, run): &Run| {
            let (distribution, remark) = measure(run.groups.iter().find(|group| group.name == name)?);
            Some(BoxRow { label: label.clone(), distribution, remark })
        };
        BoxGroup { name: name.into(), rows: runs.iter().filter_map(row).collect() }
    };
    let groups = group_names(runs.iter().map(|(_, run)| *run)).into_iter().map(group);
    groups.filter(|group| group.rows.iter().any(|row| row.distribution.is_some())).collect()
}
