//! Works out from a trace what each thread would have had if the CPU were always shared equally.
//!
//! The library's ledger does the same as it goes. A trace is not in order of time, so here the moments
//! at which threads start and stop wanting the CPU are gathered first.

use std::collections::HashMap;

#[derive(Default)]
pub struct Demand {
    /// A thread, and a stretch in which it was running or ready.
    stretches: Vec<(u64, u64, u64)>,
    /// Each thread's last stretch, by its index.
    latest: HashMap<u64, usize>,
}

impl Demand {
    pub fn add(&mut self, thread: u64, start: u64, end: u64) {
        match self.latest.get(&thread).map(|&index| &mut self.stretches[index].2) {
            Some(last_end) if *last_end == start => *last_end = end,
            _ => {
                self.latest.insert(thread, self.stretches.len());
                self.stretches.push((thread, start, end));
            }
        }
    }

    /// Nanoseconds, by thread.
    pub fn shares(&self) -> HashMap<u64, f64> {
        let edges =
            self.stretches.iter().flat_map(|&(thread, start, end)| [(start, 1, thread), (end, -1, thread)]);
        let mut edges: Vec<(u64, i32, u64)> = edges.collect();
        edges.sort_unstable();
        // `clock` is the share of a thread that has wanted the CPU all along.
        let (mut clock, mut then, mut rivals, mut shares) = (0.0, 0, 0, HashMap::new());
        for (time, change, thread) in edges {
            if rivals > 0 {
                clock += (time - then) as f64 / f64::from(rivals);
            }
            (then, rivals) = (time, rivals + change);
            *shares.entry(thread).or_default() -= f64::from(change) * clock;
        }
        shares
    }
}
