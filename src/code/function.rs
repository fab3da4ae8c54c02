//! Finds the function round an address in the unwind tables. Its start is a known instruction boundary.

use crate::sys::image::Image;
use crate::sys::user;
use std::ops::Range;

/// Version 1, with a 32-bit count and a sorted table of 32-bit offsets, as every linker writes it.
const HEADER: [u8; 4] = [1, 0x1b, 0x03, 0x3b];
const LONGEST: usize = 64 << 10;

/// An object's table of functions, sorted by address.
struct Table {
    header: usize,
    length: usize,
}

impl Table {
    fn of(image: Image) -> Option<Self> {
        let header = image.segments(libc::PT_GNU_EH_FRAME).next()?.range.start;
        let length = user::read::<u32>(header + 8).ok()? as usize;
        (user::read::<[u8; 4]>(header).ok()? == HEADER).then_some(Self { header, length })
    }

    /// The addresses of a function and of its description.
    fn entry(&self, index: usize) -> Option<[usize; 2]> {
        let offsets = user::read::<[i32; 2]>(self.header + 12 + 8 * index).ok()?;
        Some(offsets.map(|offset| self.header.wrapping_add_signed(offset as isize)))
    }

    fn function(&self, index: usize) -> Option<Range<usize>> {
        let [start, description] = self.entry(index)?;
        let [offset, size] = user::read::<[i32; 2]>(description + 8).ok()?;
        let agrees = (description + 8).wrapping_add_signed(offset as isize) == start;
        agrees.then_some(start..start + usize::try_from(size).ok()?)
    }
}

/// The function that starts below `site` and reaches it.
pub(super) fn around(image: Image, site: usize) -> Option<Range<usize>> {
    let table = Table::of(image)?;
    let (mut low, mut high) = (0, table.length);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if table.entry(middle)?[0] < site { (middle + 1, high) } else { (low, middle) };
    }
    // glibc's `clone` ends its description just before the `syscall`, so that counts as inside.
    table.function(low.checked_sub(1)?).filter(|function| function.len() <= LONGEST && site <= function.end)
}

/// In ascending order.
pub(super) fn all(image: Image) -> impl Iterator<Item = Range<usize>> {
    Table::of(image)
        .into_iter()
        .flat_map(|table| (0..table.length).filter_map(move |index| table.function(index)))
}
