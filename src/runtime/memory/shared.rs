//! Which addresses other processes may share. A futex there needs the real kernel.
//!
//! glibc uses the shared futex operations on plain memory too, so the flag alone does not tell.

use crate::sys::{PAGE, maps};
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Default)]
pub struct SharedMemory {
    /// The end of each shared mapping, by its start. It is read from the kernel when first needed, and
    /// then follows the program's calls. `None` again after a change that is hard to follow.
    ranges: Option<BTreeMap<usize, usize>>,
    /// Another process has run in this very memory, as LeakSanitizer's tracer does. It waits in the
    /// kernel even on a private futex.
    pub has_lodger: bool,
}

impl SharedMemory {
    pub fn contains(&mut self, address: usize) -> bool {
        if self.ranges.is_none() {
            let shared = maps::with(maps::SHARED).ok();
            self.ranges = shared
                .map(|all| all.into_iter().map(|mapping| (mapping.range.start, mapping.range.end)).collect());
        }
        // Without the list, treating every address as shared is slow but right.
        self.ranges.is_none() || self.is_known_shared(address)
    }

    /// The same, if the answer is at hand.
    pub fn is_known_shared(&self, address: usize) -> bool {
        let below = self.ranges.as_ref().and_then(|ranges| ranges.range(..=address).next_back());
        below.is_some_and(|(_, &end)| address < end)
    }

    /// The pages in `range` have been mapped, or unmapped.
    pub fn note_change(&mut self, range: Range<usize>, is_shared: bool) {
        let Some(ranges) = self.ranges.as_mut().filter(|_| !range.is_empty()) else { return };
        let end = range.end.next_multiple_of(PAGE);
        while let Some((&old_start, &old_end)) =
            ranges.range(..end).next_back().filter(|&(_, &old_end)| old_end > range.start)
        {
            ranges.remove(&old_start);
            let remains = [(old_start, range.start), (end, old_end)];
            ranges.extend(remains.into_iter().filter(|(start, end)| start < end));
        }
        if is_shared {
            ranges.insert(range.start, end);
        }
    }

    pub fn forget(&mut self) {
        self.ranges = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::Rng;

    #[test]
    fn agrees_with_a_flag_for_each_page() {
        let (mut rng, mut model) = (Rng::new(1), [false; 64]);
        let mut memory = SharedMemory { ranges: Some(BTreeMap::new()), has_lodger: false };
        for _ in 0..1000 {
            let (first, count, is_shared) =
                (rng.below(56) as usize, 1 + rng.below(8) as usize, rng.below(2) == 0);
            memory.note_change(first * PAGE..(first + count) * PAGE - rng.below(9) as usize, is_shared);
            model[first..first + count].fill(is_shared);
            assert_eq!(std::array::from_fn(|page| memory.contains(page * PAGE + PAGE - 1)), model);
        }
    }
}
