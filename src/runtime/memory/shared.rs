//! Which addresses other processes may share. A futex there needs the real kernel.
//!
//! glibc uses the shared futex operations on plain memory too, so the flag alone does not tell.

use crate::sys::maps;
use std::ops::Range;

#[derive(Default)]
pub struct SharedMemory {
    /// Sorted. `None` until it is needed, and again after a change that is hard to follow.
    ranges: Option<Vec<Range<usize>>>,
}

impl SharedMemory {
    pub fn contains(&mut self, address: usize) -> bool {
        if self.ranges.is_none() {
            let shared = maps::with(maps::SHARED).ok();
            self.ranges = shared.map(|shared| shared.into_iter().map(|mapping| mapping.range).collect());
        }
        // Without the list, treating every address as shared is slow but right.
        self.ranges.as_ref().is_none_or(|ranges| overlap(ranges, &(address..address + 1)))
    }

    /// The mappings in `range` have been replaced or removed.
    #[inline]
    pub fn note_change(&mut self, range: Range<usize>) {
        if self.ranges.as_ref().is_some_and(|ranges| overlap(ranges, &range)) {
            self.forget();
        }
    }

    pub fn forget(&mut self) {
        self.ranges = None;
    }
}

fn overlap(ranges: &[Range<usize>], range: &Range<usize>) -> bool {
    ranges
        .get(ranges.partition_point(|known| known.end <= range.start))
        .is_some_and(|known| known.start < range.end)
}
