//! Reduces the runs to one row of figures for each candidate.

use std::ffi::OsString;
use std::path::PathBuf;

use super::measure::Record;
use crate::comparison::{Comparison, InForce, Row, VERSION};
use crate::process::Finished;
use crate::statistics::{Spread, mean};
use crate::{shell, terminal};

const COMPLAINT_LINES: usize = 24;

pub struct Summary {
    pub comparison: Comparison,
    /// What each row was made from.
    records: Vec<Record>,
}

impl Summary {
    pub fn new(
        words: &[OsString],
        parameter: Option<String>,
        records: Vec<Record>,
        interrupted: bool,
    ) -> Self {
        let mut rows: Vec<_> = records.iter().map(row).collect();
        for group in rows.chunk_by_mut(|a, b| a.parameter == b.parameter) {
            let Some(baseline) = group[0].wall else { continue };
            for (index, row) in group.iter_mut().enumerate() {
                let Some((ratio, stddev)) = row.wall.map(|wall| wall.relative_to(&baseline)) else {
                    continue;
                };
                (row.ratio, row.ratio_stddev) = (Some(ratio), stddev.filter(|_| index > 0));
            }
        }
        let command = match words {
            [only] if records[0].candidate.program.words.len() > 1 => only.to_string_lossy().into(),
            _ => shell::join(words),
        };
        Self { comparison: Comparison { version: VERSION, command, parameter, interrupted, rows }, records }
    }

    /// Of several threaded processes, the busiest is the likeliest to be the one of interest.
    pub fn traces(&self) -> Vec<(&Row, PathBuf)> {
        let size = |path: &PathBuf| path.metadata().map_or(0, |file| file.len());
        let largest = |record: &Record| record.traces.as_ref()?.files().into_iter().max_by_key(size);
        self.rows().filter_map(|(row, record)| Some((row, largest(record)?))).collect()
    }

    pub fn explain_failures(&self) {
        for (row, record) in self.rows() {
            let Some(failure) = record.failures.first() else { continue };
            let lines: Vec<_> = failure.standard_error.lines().collect();
            let last = &lines[lines.len().saturating_sub(COMPLAINT_LINES)..];
            let quoted: String = last.iter().map(|line| format!("\n  | {line}")).collect();
            let title = terminal::printable(&self.comparison.title(row));
            terminal::note(format!("under {title} the program {}{quoted}", failure.what));
        }
    }

    fn rows(&self) -> impl Iterator<Item = (&Row, &Record)> {
        self.comparison.rows.iter().zip(&self.records)
    }
}

fn row(record: &Record) -> Row {
    let Record { candidate, failures, attempts, .. } = record;
    let each = |figure: &dyn Fn(&Finished) -> f64| record.samples.iter().map(figure).collect::<Vec<_>>();
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let times = each(&|run| run.wall.as_secs_f64());
    let warning = match failures.first() {
        Some(first) => {
            Some(format!("{} of {attempts} runs FAILED; the first {}", failures.len(), first.what))
        }
        None => record.threadless.then(|| "the program made no thread".into()),
    };
    let settings = candidate.values.parse().ok().filter(|_| candidate.contender.uses_library());
    let in_force = settings.iter().flat_map(|settings| settings.in_force());
    Row {
        settings: in_force.map(|(name, value)| (name.into(), value)).collect::<InForce>(),
        wall: Spread::of(&times),
        times,
        user: mean(&each(&|run| seconds(run.usage.ru_utime))),
        system: mean(&each(&|run| seconds(run.usage.ru_stime))),
        peak_memory_bytes: record.samples.iter().map(|run| run.usage.ru_maxrss as u64 * 1024).max(),
        kernel_switches: mean(&each(&|run| (run.usage.ru_nvcsw + run.usage.ru_nivcsw) as f64)),
        scheduling: record.scheduling.clone(),
        failures: failures.iter().map(|failure| failure.what.clone()).collect(),
        warning,
        ..candidate.row.clone()
    }
}
