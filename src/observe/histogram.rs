//! A distribution of times, in little memory.

/// Times that agree in this many leading bits share a bucket, so they differ by less than a sixteenth.
const BITS: u32 = 5;

#[derive(Clone, Copy)]
struct Bucket {
    count: u64,
    sum: u64,
}

impl Bucket {
    /// It lies within the bucket, and so identifies it.
    fn mean(self) -> u64 {
        self.sum / self.count
    }
}

#[derive(Clone, Default)]
pub struct Histogram(Vec<Bucket>);

fn rounded_down(time: u64) -> u64 {
    let dropped = (u64::BITS - time.leading_zeros()).saturating_sub(BITS);
    time >> dropped << dropped
}

impl Histogram {
    pub fn add(&mut self, time: u64) {
        match self.0.binary_search_by_key(&rounded_down(time), |bucket| rounded_down(bucket.mean())) {
            Ok(index) => {
                self.0[index] = Bucket { count: self.0[index].count + 1, sum: self.0[index].sum + time }
            }
            Err(index) => {
                // Most threads of a crowd wake once or twice.
                self.0.reserve_exact(1);
                self.0.insert(index, Bucket { count: 1, sum: time });
            }
        }
    }

    /// Each bucket's mean and count, in rising order.
    pub fn buckets(&self) -> impl Iterator<Item = (u64, u64)> {
        self.0.iter().map(|bucket| (bucket.mean(), bucket.count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_close_times_are_merged() {
        let mut histogram = Histogram::default();
        [1_030_000, 7, 1_020_000, 0, 1_100_000, 7].into_iter().for_each(|time| histogram.add(time));
        assert_eq!(Vec::from_iter(histogram.buckets()), [(0, 1), (7, 2), (1_025_000, 2), (1_100_000, 1)]);
    }
}
