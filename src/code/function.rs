//! Finds the function round an address in the unwind tables. Its start is a known instruction boundary.

use crate::sys::image::Image;
use crate::sys::user;
use std::ops::Range;

/// Version 1, with a 32-bit count and a sorted table of 32-bit offsets, as every linker writes it.
const HEADER: [u8; 4] = [1, 0x1b, 0x03, 0x3b];
const LONGEST: usize = 64 << 10;

/// The function that starts below `site` and reaches it.
pub(super) fn around(image: Image, site: usize) -> Option<Range<usize>> {
    let header = image.segments(libc::PT_GNU_EH_FRAME).next()?.range.start;
    if user::read::<[u8; 4]>(header).ok()? != HEADER {
        return None;
    }
    let entry = |index: usize| {
        let offsets = user::read::<[i32; 2]>(header + 12 + 8 * index).ok()?;
        Some(offsets.map(|offset| header.wrapping_add_signed(offset as isize)))
    };
    let (mut low, mut high) = (0, user::read::<u32>(header + 8).ok()? as usize);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if entry(middle)?[0] < site { (middle + 1, high) } else { (low, middle) };
    }
    let [start, description] = entry(low.checked_sub(1)?)?;
    let [offset, size] = user::read::<[i32; 2]>(description + 8).ok()?;
    let size = usize::try_from(size).ok().filter(|&size| size <= LONGEST)?;
    // glibc's `clone` ends its description just before the `syscall`, so that counts as inside.
    if (description + 8).wrapping_add_signed(offset as isize) != start || site > start + size {
        return None;
    }
    Some(start..start + size)
}
