//! Which addresses other processes may share. A futex there needs the real kernel.
//!
//! glibc uses the shared futex operations on plain memory too, so the flag alone does not tell.

use crate::sys::procfs;
use std::ops::Range;

#[derive(Default)]
pub struct SharedMemory {
    /// Sorted. `None` until it is needed, and again after a change that is hard to follow.
    ranges: Option<Vec<Range<usize>>>,
}

impl SharedMemory {
    pub fn contains(&mut self, address: usize) -> bool {
        if self.ranges.is_none() {
            self.ranges = read_maps();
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

fn read_maps() -> Option<Vec<Range<usize>>> {
    Some(
        procfs::read(b"/proc/self/maps")
            .ok()?
            .split(|&byte| byte == b'\n')
            .filter_map(shared_range)
            .collect(),
    )
}

fn shared_range(line: &[u8]) -> Option<Range<usize>> {
    let mut fields = line.split(|&byte| byte == b' ');
    let (start, end) = str::from_utf8(fields.next()?).ok()?.split_once('-')?;
    let range = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
    fields.next()?.ends_with(b"s").then_some(range)
}
