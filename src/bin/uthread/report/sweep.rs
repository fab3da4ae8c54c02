//! A sweep as line charts: a figure against the parameter, with a line for each policy.

use serde::Serialize;

use super::charts::FAIRNESS;
use crate::comparison::tables::{distinct, group_names};
use crate::comparison::{Comparison, Row};
use crate::config::parse_duration;
use crate::figures::{Group, Scheduling};

#[derive(Serialize)]
pub struct LineChart {
    pub title: String,
    pub hint: String,
    /// For the picture that is downloaded, which has no page round it.
    settings: String,
    /// It takes the whole width of the page.
    pub leads: bool,
    unit: Unit,
    parameter: String,
    values: Vec<String>,
    /// The values, if all are numbers.
    numbers: Option<Vec<f64>>,
    series: Vec<Series>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Unit {
    Seconds,
    Mebibytes,
    Count,
    /// Always drawn from 0 to 1.
    Index,
}

#[derive(Serialize)]
struct Series {
    label: String,
    /// One for each value.
    points: Vec<Option<Point>>,
}

#[derive(Serialize)]
struct Point {
    value: f64,
    low: f64,
    high: f64,
}

/// A comparison seen along the swept argument, or else along the quantum.
pub struct Sweep<'a> {
    comparison: &'a Comparison,
    by_quantum: bool,
    values: Vec<&'a String>,
}

impl<'a> Sweep<'a> {
    pub fn of(comparison: &'a Comparison) -> Option<Self> {
        let along = |by_quantum| {
            let mut sweep = Self { comparison, by_quantum, values: Vec::new() };
            sweep.values = distinct(comparison.rows.iter().filter_map(|row| sweep.value(row)));
            (sweep.values.len() > 1).then_some(sweep)
        };
        along(false).or_else(|| along(true))
    }

    /// Such as `threads=4`.
    pub fn set(&self, row: &Row) -> Option<String> {
        Some(format!("{}={}", self.parameter(), self.value(row)?))
    }

    fn parameter(&self) -> &str {
        if self.by_quantum { "quantum" } else { self.comparison.parameter.as_deref().unwrap_or_default() }
    }

    /// glibc has no quantum, so along that axis its rows have no value, and their lines are level.
    fn value<'r>(&self, row: &'r Row) -> Option<&'r String> {
        if self.by_quantum { row.quantum.as_ref() } else { row.parameter.as_ref() }
    }

    fn series_label(&self, row: &Row) -> String {
        let quantum = row.quantum.clone().filter(|_| !self.by_quantum);
        Row { policy: row.policy.clone(), quantum, mutex: row.mutex.clone(), ..Row::default() }.label()
    }

    pub fn wall_time(&self) -> LineChart {
        let hint = "mean; the whiskers reach the fastest and the slowest run";
        let point =
            |row: &Row| row.wall.map(|wall| Point { value: wall.mean, low: wall.min, high: wall.max });
        LineChart { leads: true, ..self.chart("Wall time", hint, Unit::Seconds, &point) }
    }

    pub fn charts(&self) -> Vec<LineChart> {
        let plain = |title: &str, hint, unit, figure: &dyn Fn(&Row) -> Option<f64>| {
            self.chart(title, hint, unit, &|row| {
                figure(row).map(|value| Point { value, low: value, high: value })
            })
        };
        let observed = |title: &str, hint, unit, figure: &dyn Fn(&Scheduling) -> Option<f64>| {
            plain(title, hint, unit, &|row| figure(row.scheduling.as_ref()?))
        };
        let mebibytes = |row: &Row| Some(row.peak_memory_bytes? as f64 / f64::from(1 << 20));
        let mut charts = vec![
            self.wall_time(),
            plain("CPU time", "user and system", Unit::Seconds, &Row::cpu),
            plain("Peak memory", "resident, in the largest run", Unit::Mebibytes, &mebibytes),
            plain(
                "Switches",
                "the runtime's under a policy, the kernel's for glibc",
                Unit::Count,
                &Row::switches,
            ),
            observed("Fairness", FAIRNESS, Unit::Index, &|run| Some(run.fairness)),
            observed("Missed deadlines", "in one run", Unit::Count, &|run| {
                Some(run.missed_deadlines? as f64)
            }),
        ];
        for name in group_names(self.comparison.rows.iter().filter_map(|row| row.scheduling.as_ref())) {
            let of_group = |title, hint, figure: fn(&Group) -> Option<f64>| {
                observed(&format!("{title}: {name}"), hint, Unit::Seconds, &|run| {
                    figure(run.groups.iter().find(|group| group.name == name)?)
                })
            };
            charts.extend([
                of_group("Turnaround", "creation to exit: mean", |group| Some(group.turnaround?.mean)),
                of_group("Waiting time", "ready but not running: mean", |group| Some(group.waiting?.mean)),
                of_group("Wake-up latency", "wake-up to next run: mean", |group| Some(group.wakeup?.mean)),
            ]);
        }
        charts.retain(|chart| !chart.series.is_empty());
        charts
    }

    fn chart(&self, title: &str, hint: &str, unit: Unit, point: &dyn Fn(&Row) -> Option<Point>) -> LineChart {
        let rows = &self.comparison.rows;
        let series = |label: String| {
            let own: Vec<_> = rows.iter().filter(|row| self.series_label(row) == label).collect();
            let at = |value| own.iter().find(|row| self.value(row).is_none_or(|own| own == value));
            let points: Vec<_> = self.values.iter().map(|&value| point(at(value)?)).collect();
            points.iter().any(Option::is_some).then_some(Series { label, points })
        };
        let number = |value: &&String| match value.parse::<f64>() {
            Ok(number) if number.is_finite() && !self.by_quantum => Some(number),
            _ => parse_duration(value).map(|nanoseconds| nanoseconds as f64),
        };
        let settings = self.comparison.settings_line().unwrap_or_default();
        LineChart {
            title: title.into(),
            hint: hint.into(),
            settings: format!("Command: {}. {settings}", self.comparison.command),
            leads: false,
            unit,
            parameter: self.parameter().into(),
            values: self.values.iter().map(|&value| value.clone()).collect(),
            numbers: self.values.iter().map(number).collect(),
            series: distinct(rows.iter().map(|row| self.series_label(row)))
                .into_iter()
                .filter_map(series)
                .collect(),
        }
    }
}
