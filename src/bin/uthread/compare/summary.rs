//! Reduces the runs to one row of figures for each candidate.

use std::ffi::OsString;

use serde::Serialize;

use super::measure::Record;
use crate::launch::OutputDirectory;
use crate::process::Finished;
use crate::statistics::{Scheduling, Spread, mean};
use crate::{shell, terminal};

const COMPLAINT_LINES: usize = 20;

#[derive(Serialize)]
pub struct Comparison {
    version: u32,
    pub command: String,
    /// The swept argument's name.
    pub parameter: Option<String>,
    #[serde(rename = "results")]
    pub rows: Vec<Row>,
}

/// Times are in seconds. A figure is absent when no run that would give it succeeded.
#[derive(Serialize)]
pub struct Row {
    pub policy: &'static str,
    pub quantum: Option<String>,
    pub parameter: Option<String>,
    pub command: String,
    #[serde(flatten)]
    pub wall: Option<Spread>,
    pub times: Vec<f64>,
    pub ratio: Option<f64>,
    pub ratio_stddev: Option<f64>,
    pub user: Option<f64>,
    pub system: Option<f64>,
    pub peak_memory_bytes: Option<u64>,
    pub kernel_switches: Option<f64>,
    pub scheduling: Option<Scheduling>,
    pub failures: Vec<String>,
    #[serde(skip)]
    pub label: String,
    #[serde(skip)]
    pub traces: Option<OutputDirectory>,
    /// What the reader should know before trusting the row.
    #[serde(skip)]
    pub flag: Option<String>,
    #[serde(skip)]
    complaint: String,
}

impl Comparison {
    pub fn new(words: &[OsString], parameter: Option<&String>, records: Vec<Record>) -> Self {
        let mut rows: Vec<_> = records.into_iter().map(Row::new).collect();
        for group in rows.chunk_by_mut(|a, b| a.parameter == b.parameter) {
            let Some(baseline) = group[0].wall else { continue };
            for (index, row) in group.iter_mut().enumerate() {
                let Some((ratio, stddev)) = row.wall.map(|wall| wall.relative_to(&baseline)) else {
                    continue;
                };
                (row.ratio, row.ratio_stddev) = (Some(ratio), stddev.filter(|_| index > 0));
            }
        }
        Self { version: 1, command: shell::join(words), parameter: parameter.cloned(), rows }
    }

    /// The row's label, with the swept argument if there is one.
    pub fn title(&self, row: &Row) -> String {
        match (&self.parameter, &row.parameter) {
            (Some(name), Some(value)) => format!("{}, {name}={value}", row.label),
            _ => row.label.clone(),
        }
    }

    pub fn flags(&self) -> Vec<String> {
        self.rows
            .iter()
            .filter_map(|row| Some(format!("{}: {}", self.title(row), row.flag.as_ref()?)))
            .collect()
    }

    pub fn explain_failures(&self) {
        for row in &self.rows {
            let Some(failure) = row.failures.first() else { continue };
            let lines: Vec<_> = row.complaint.lines().collect();
            let last = &lines[lines.len().saturating_sub(COMPLAINT_LINES)..];
            let quoted: String = last.iter().map(|line| format!("\n  | {line}")).collect();
            terminal::note(format!(
                "under {} the program {failure}{quoted}",
                terminal::printable(&self.title(row))
            ));
        }
    }
}

impl Row {
    fn new(record: Record) -> Self {
        let each = |figure: &dyn Fn(&Finished) -> f64| record.samples.iter().map(figure).collect::<Vec<_>>();
        let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
        let times = each(&|run| run.wall.as_secs_f64());
        let flag = match record.failures.first() {
            Some(first) => Some(format!(
                "{} of {} runs FAILED; the first {first}",
                record.failures.len(),
                record.attempts
            )),
            None => record.threadless.then(|| "the program made no thread".into()),
        };
        Self {
            policy: record.candidate.contender.name(),
            label: record.candidate.label(),
            command: shell::join(&record.candidate.program.words),
            wall: Spread::of(&times),
            times,
            ratio: None,
            ratio_stddev: None,
            user: mean(&each(&|run| seconds(run.usage.ru_utime))),
            system: mean(&each(&|run| seconds(run.usage.ru_stime))),
            peak_memory_bytes: record.samples.iter().map(|run| run.usage.ru_maxrss as u64 * 1024).max(),
            kernel_switches: mean(&each(&|run| (run.usage.ru_nvcsw + run.usage.ru_nivcsw) as f64)),
            scheduling: record.scheduling,
            failures: record.failures.iter().map(ToString::to_string).collect(),
            flag,
            quantum: record.candidate.quantum,
            parameter: record.candidate.parameter,
            traces: record.traces,
            complaint: record.complaint,
        }
    }

    pub fn cpu(&self) -> Option<f64> {
        Some(self.user? + self.system?)
    }

    /// The runtime's switches under a policy, and the kernel's without one.
    pub fn switches(&self) -> Option<f64> {
        self.scheduling.map(|scheduling| scheduling.context_switches as f64).or(self.kernel_switches)
    }
}
