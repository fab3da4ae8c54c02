//! Writing machine code. No page is ever writable and executable at once.

use crate::sys::image::Image;
use crate::sys::{Errno, PAGE, debugger, user};
use rustix::mm::{MapFlags, MprotectFlags, MremapFlags, ProtFlags};
use rustix::mm::{mmap_anonymous, mprotect, mremap_fixed, munmap};
use std::ops::Range;
use std::ptr::null_mut;

const EXECUTABLE: MprotectFlags = MprotectFlags::READ.union(MprotectFlags::EXEC);

/// Maps executable memory at or near `hint`, and keeps it if `accept` likes the address.
pub(super) fn map(hint: usize, size: usize, accept: impl Fn(usize) -> bool) -> Option<usize> {
    // SAFETY: without `MAP_FIXED` nothing is replaced, and only the new mapping is unmapped.
    unsafe {
        let start =
            mmap_anonymous(hint as *mut _, size, ProtFlags::READ | ProtFlags::EXEC, MapFlags::PRIVATE)
                .ok()?;
        if !accept(start as usize) {
            let _ = munmap(start, size);
            return None;
        }
        Some(start as usize)
    }
}

/// The object that holds `range`, if that is code which only we would change. This may use any vector
/// register, so the current thread's context must be full.
pub(super) fn editable_image(range: Range<usize>) -> Result<Image, Errno> {
    let image = Image::containing(range.start).filter(|image| !image.is_vdso() && *image != Image::own());
    let segment = image.and_then(|image| image.segment_at(range.start));
    let is_code = segment.is_some_and(|s| s.flags == libc::PF_R | libc::PF_X && range.end <= s.range.end);
    // Code that the program may write is the program's to change.
    image.filter(|_| is_code && !is_writable(range.start)).ok_or(Errno::NOEXEC)
}

pub(super) fn is_writable(address: usize) -> bool {
    user::update(address & !3, |word| word).is_ok()
}

/// Whether new memory may still become executable. A process can give up that right at any time.
pub fn may_add_code() -> Result<(), Errno> {
    // SAFETY: the page is new, and is never touched.
    unsafe {
        let page = mmap_anonymous(null_mut(), PAGE, ProtFlags::empty(), MapFlags::PRIVATE)?;
        let allowed = mprotect(page, PAGE, EXECUTABLE);
        munmap(page, PAGE).and(allowed)
    }
}

/// Replaces bytes in pages that are readable and executable.
///
/// # Safety
/// Every thread behaves as before with the new bytes, and the runtime's own code is not among them.
pub(super) unsafe fn rewrite(address: usize, bytes: &[u8]) -> Result<(), Errno> {
    may_add_code()?;
    let start = address & !(PAGE - 1);
    let (pages, size) = (start as *mut _, (address + bytes.len()).next_multiple_of(PAGE) - start);
    // SAFETY: no program code runs until this returns, and the copy is new and of that size.
    debugger::without_breakpoints(|| unsafe {
        mprotect(pages, size, MprotectFlags::READ | MprotectFlags::WRITE)?;
        let written = user::write_bytes(address, bytes);
        if mprotect(pages, size, EXECUTABLE).is_err() {
            // Some policies refuse to run a file's pages once they are changed, so a copy replaces them.
            let copy =
                mmap_anonymous(null_mut(), size, ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE)?;
            user::read_bytes(start, std::slice::from_raw_parts_mut(copy.cast(), size))?;
            mprotect(copy, size, EXECUTABLE)?;
            mremap_fixed(copy, size, size, MremapFlags::MAYMOVE, pages)?;
        }
        written
    })
}
