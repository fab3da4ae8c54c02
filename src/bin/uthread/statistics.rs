//! Sums up samples.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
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

/// Times in seconds. The percentiles go by nearest rank, so each is one of the samples.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Distribution {
    pub count: u64,
    pub mean: f64,
    pub min: f64,
    pub p25: f64,
    pub median: f64,
    pub p75: f64,
    pub p99: f64,
    pub max: f64,
}

impl Distribution {
    /// Takes pairs of a time in nanoseconds and how often it occurred.
    pub fn of(samples: impl Iterator<Item = (u64, u64)>) -> Option<Self> {
        let mut samples: Vec<_> = samples.filter(|&(_, times)| times > 0).collect();
        samples.sort_unstable();
        let count: u64 = samples.iter().map(|(_, times)| times).sum();
        let total: f64 = samples.iter().map(|&(time, times)| time as f64 * times as f64).sum();
        let percentile = |percent: u64| {
            let (rank, mut passed) = ((count * percent).div_ceil(100), 0);
            let found = samples.iter().find(|(_, times)| {
                passed += times;
                passed >= rank
            });
            found.map(|&(time, _)| time as f64 / 1e9)
        };
        Some(Self {
            count,
            mean: total / count as f64 / 1e9,
            min: percentile(0)?,
            p25: percentile(25)?,
            median: percentile(50)?,
            p75: percentile(75)?,
            p99: percentile(99)?,
            max: percentile(100)?,
        })
    }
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
    fn a_distribution_counts_repeated_samples() {
        let samples = [(9, 1), (1, 50), (3, 49)].map(|(seconds, times)| (seconds * 1_000_000_000, times));
        let found = Distribution::of(samples.into_iter()).unwrap();
        assert_eq!((found.count, found.mean), (100, 2.06));
        assert_eq!([found.min, found.median, found.p75, found.p99, found.max], [1.0, 1.0, 3.0, 3.0, 9.0]);
        assert!(Distribution::of([].into_iter()).is_none());
    }
}
