//! Writing machine code. No page is ever writable and executable at once.

use super::{Errno, PAGE, user};
use rustix::mm::{MapFlags, MprotectFlags, MremapFlags, ProtFlags};
use rustix::mm::{mmap_anonymous, mprotect, mremap_fixed, munmap};
use std::ptr::null_mut;

/// Maps executable memory at or near `hint`, and keeps it if `accept` likes the address.
pub fn map(hint: usize, size: usize, accept: impl Fn(usize) -> bool) -> Option<usize> {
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

pub fn is_writable(address: usize) -> bool {
    user::update(address & !3, |word| word).is_ok()
}

/// Replaces bytes in pages that are readable and executable.
///
/// Some security policies let a page lose execute permission but not regain it. So the pages are
/// touched only once an executable copy exists, which can take their place if need be.
///
/// # Safety
/// Every thread behaves as before with the new bytes, and the runtime's own code is not among them.
pub unsafe fn rewrite(address: usize, bytes: &[u8]) -> Result<(), Errno> {
    let start = address & !(PAGE - 1);
    let (pages, size) = (start as *mut _, (address + bytes.len()).next_multiple_of(PAGE) - start);
    let writable = MprotectFlags::READ | MprotectFlags::WRITE;
    let executable = MprotectFlags::READ | MprotectFlags::EXEC;
    // SAFETY: the copy is new and of that size, and no program code runs until this returns.
    unsafe {
        let copy = mmap_anonymous(null_mut(), size, ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE)?;
        let rewritten = user::read_bytes(start, std::slice::from_raw_parts_mut(copy.cast(), size))
            .and_then(|()| user::write_bytes(copy as usize + (address - start), bytes))
            .and_then(|()| mprotect(copy, size, executable))
            .and_then(|()| mprotect(pages, size, writable))
            .and_then(|()| user::write_bytes(address, bytes));
        if rewritten.is_ok() && mprotect(pages, size, executable).is_err() {
            return mremap_fixed(copy, size, size, MremapFlags::MAYMOVE, pages).map(drop);
        }
        let _ = munmap(copy, size);
        rewritten
    }
}
