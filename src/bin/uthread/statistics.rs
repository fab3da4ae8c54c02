//! Sums up samples, and the per-thread figures of a run.

use std::fs::File;
use std::io::BufReader;

use serde::{Deserialize, Serialize};

use crate::error::{Context, Result};
use crate::launch::OutputDirectory;

/// One thread, as in the library's statistics file.
#[derive(Default, Deserialize)]
pub struct ThreadFigures {
    pub id: u64,
    pub response_ns: u64,
    pub turnaround_ns: u64,
    pub cpu_ns: u64,
    pub ready_ns: u64,
}

/// The library's statistics file.
#[derive(Default, Deserialize)]
pub struct RunFigures {
    pub context_switches: u64,
    pub preemptions: u64,
    pub threads: Vec<ThreadFigures>,
}

/// How a policy treated the threads of one run. Times are in seconds.
#[derive(Clone, Copy, Serialize)]
pub struct Scheduling {
    pub threads: usize,
    pub context_switches: u64,
    pub preemptions: u64,
    pub response_mean: f64,
    pub response_p99: f64,
    pub turnaround_mean: f64,
    pub turnaround_p99: f64,
    pub fairness: f64,
}

impl RunFigures {
    /// Adds up the files that the processes of one run wrote. `None` if none made a thread.
    pub fn collect(outputs: &OutputDirectory) -> Result<Option<Self>> {
        let mut total = None;
        for path in outputs.files() {
            let sum = total.get_or_insert_with(Self::default);
            let file = File::open(path).context("cannot read the run's statistics")?;
            // A process that was killed leaves no figures.
            if let Ok(process) = serde_json::from_reader::<_, Self>(BufReader::new(file)) {
                sum.context_switches += process.context_switches;
                sum.preemptions += process.preemptions;
                sum.threads.extend(process.threads);
            }
        }
        Ok(total)
    }

    /// The main thread is left out: it is running before the runtime starts, and lives to the end.
    pub fn scheduling(&self) -> Option<Scheduling> {
        let created = || self.threads.iter().filter(|thread| thread.id != 0);
        let seconds = |field: fn(&ThreadFigures) -> u64| -> Vec<f64> {
            created().map(|thread| field(thread) as f64 / 1e9).collect()
        };
        let (response, turnaround) =
            (seconds(|thread| thread.response_ns), seconds(|thread| thread.turnaround_ns));
        let shares = created()
            .map(|thread| thread.cpu_ns as f64 / (thread.cpu_ns as f64 + thread.ready_ns as f64))
            .filter(|share| share.is_finite());
        Some(Scheduling {
            threads: self.threads.len(),
            context_switches: self.context_switches,
            preemptions: self.preemptions,
            response_mean: mean(&response)?,
            response_p99: percentile(&response, 99)?,
            turnaround_mean: mean(&turnaround)?,
            turnaround_p99: percentile(&turnaround, 99)?,
            fairness: jain_index(&shares.collect::<Vec<_>>()),
        })
    }
}

#[derive(Clone, Copy, Serialize)]
pub struct Spread {
    pub mean: f64,
    /// One sample has none.
    pub stddev: Option<f64>,
    pub median: f64,
    pub min: f64,
    pub max: f64,
}

impl Spread {
    pub fn of(samples: &[f64]) -> Option<Self> {
        let mean = mean(samples)?;
        let sorted = sorted(samples);
        let count = sorted.len();
        let squares: f64 = samples.iter().map(|sample| (sample - mean).powi(2)).sum();
        Some(Self {
            mean,
            stddev: (count > 1).then(|| (squares / (count - 1) as f64).sqrt()),
            median: sorted[(count - 1) / 2].midpoint(sorted[count / 2]),
            min: sorted[0],
            max: sorted[count - 1],
        })
    }

    /// The ratio of the means, and its standard deviation if the two vary independently.
    pub fn relative_to(&self, baseline: &Self) -> (f64, Option<f64>) {
        let ratio = self.mean / baseline.mean;
        let both = self.stddev.zip(baseline.stddev);
        (ratio, both.map(|(own, other)| ratio * (own / self.mean).hypot(other / baseline.mean)))
    }
}

pub fn mean(samples: &[f64]) -> Option<f64> {
    (!samples.is_empty()).then(|| samples.iter().sum::<f64>() / samples.len() as f64)
}

fn sorted(samples: &[f64]) -> Vec<f64> {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// By nearest rank, so the result is always one of the samples.
fn percentile(samples: &[f64], percent: usize) -> Option<f64> {
    let rank = (samples.len() * percent).div_ceil(100);
    sorted(samples).get(rank.checked_sub(1)?).copied()
}

/// 1 when all shares are equal, down to 1/n when one thread has everything.
fn jain_index(shares: &[f64]) -> f64 {
    let squares: f64 = shares.iter().map(|share| share * share).sum();
    if squares == 0.0 { 1.0 } else { shares.iter().sum::<f64>().powi(2) / (shares.len() as f64 * squares) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spread_matches_a_worked_example() {
        let spread = Spread::of(&[7.0, 1.0, 1.0, 3.0]).unwrap();
        assert_eq!((spread.mean, spread.median, spread.min, spread.max), (3.0, 2.0, 1.0, 7.0));
        assert_eq!(spread.stddev, Some(8f64.sqrt()));
        assert_eq!(spread.relative_to(&Spread::of(&[1.5]).unwrap()), (2.0, None));
        assert!(Spread::of(&[]).is_none());
    }

    #[test]
    fn scheduling_leaves_out_the_main_thread() {
        const SECOND: u64 = 1_000_000_000;
        let thread = |id| ThreadFigures {
            id,
            response_ns: id * SECOND,
            turnaround_ns: 0,
            cpu_ns: id % 2,
            ready_ns: 1,
        };
        let figures = RunFigures { threads: (0..=200).map(thread).collect(), ..RunFigures::default() };
        let scheduling = figures.scheduling().unwrap();
        assert_eq!((scheduling.response_mean, scheduling.response_p99), (100.5, 198.0));
        assert_eq!(scheduling.fairness, 0.5);
    }
}
