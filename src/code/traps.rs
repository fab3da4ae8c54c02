//! One-byte `int3` traps, in any number: a survey sets one on most instructions of a program.

use super::pages;
use crate::sys::hidden::HiddenFd;
use crate::sys::{Errno, debugger, user};
use rustix::fs::{Mode, OFlags};
use std::collections::BTreeMap;
use std::ops::Range;

const INT3: u8 = 0xcc;

/// A stretch of code that has traps in it.
struct Span {
    original: Box<[u8]>,
    /// The same, with the traps that are armed.
    wanted: Box<[u8]>,
}

/// By address. No two spans overlap.
#[derive(Default)]
pub struct Traps {
    spans: BTreeMap<usize, Span>,
    /// Memory holds the original bytes, whatever is wanted.
    are_lifted: bool,
    /// `/proc/self/mem`, if there are many traps. It changes a byte in one system call instead of five.
    memory: Option<HiddenFd>,
}

impl Traps {
    /// Arms a trap at each of `addresses`, which ascend, and lie in one executable segment.
    ///
    /// # Safety
    /// An instruction starts at each, and the runtime deals with the traps.
    pub unsafe fn add(&mut self, addresses: &[usize]) -> Result<(), Errno> {
        // Code that the program may write is the program's to change.
        if addresses.first().is_some_and(|&start| pages::is_writable(start)) {
            return Err(Errno::EXIST);
        }
        // SAFETY: by the caller's contract.
        unsafe { self.insert(addresses) }
    }

    /// # Safety
    /// As for [`Traps::add`].
    unsafe fn insert(&mut self, addresses: &[usize]) -> Result<(), Errno> {
        let (Some(&start), Some(&last)) = (addresses.first(), addresses.last()) else { return Ok(()) };
        if self.overlapping(start..last + 1).next().is_some() {
            return Err(Errno::EXIST);
        }
        let mut original = vec![0; last + 1 - start].into_boxed_slice();
        debugger::without_breakpoints(|| user::read_bytes(start, &mut original))?;
        let mut wanted = original.clone();
        addresses.iter().for_each(|address| wanted[address - start] = INT3);
        if !self.are_lifted {
            // SAFETY: by the caller's contract.
            unsafe { pages::rewrite(start, &wanted)? };
        }
        if addresses.len() > 1 && self.memory.is_none() {
            let file = rustix::fs::open(c"/proc/self/mem", OFlags::WRONLY | OFlags::CLOEXEC, Mode::empty());
            self.memory = file.and_then(HiddenFd::duplicate).ok();
        }
        self.spans.insert(start, Span { original, wanted });
        Ok(())
    }

    fn overlapping(&self, range: Range<usize>) -> impl Iterator<Item = (usize, &Span)> {
        let downwards = self.spans.range(..range.end).rev().map(|(&start, span)| (start, span));
        downwards.take_while(move |(start, span)| start + span.original.len() > range.start)
    }

    pub fn is_armed(&self, address: usize) -> bool {
        let mut spans = self.overlapping(address..address.saturating_add(1));
        spans.any(|(start, span)| span.wanted[address - start] != span.original[address - start])
    }

    /// Arms or disarms a trap that has been added. It does nothing if that code has gone.
    pub fn set_armed(&mut self, address: usize, is_armed: bool) {
        let Some((&start, span)) = self.spans.range_mut(..=address).next_back() else { return };
        let Some(&original) = span.original.get(address - start) else { return };
        let byte = if is_armed { INT3 } else { original };
        if std::mem::replace(&mut span.wanted[address - start], byte) == byte || self.are_lifted {
            return;
        }
        let write =
            |memory| debugger::without_breakpoints(|| rustix::io::pwrite(memory, &[byte], address as u64));
        if self.memory.as_ref().map(write) != Some(Ok(1)) {
            // SAFETY: either byte is one that `add` has allowed there.
            let _ = unsafe { pages::rewrite(address, &[byte]) };
        }
    }

    /// Takes all traps out of memory, or puts them back. A child process has nobody to deal with them.
    pub fn set_lifted(&mut self, are_lifted: bool) {
        if std::mem::replace(&mut self.are_lifted, are_lifted) == are_lifted {
            return;
        }
        for (&start, span) in &self.spans {
            // SAFETY: either version is one that `add` has allowed there.
            let _ = unsafe { pages::rewrite(start, if are_lifted { &span.original } else { &span.wanted }) };
        }
    }

    /// Removes for good the spans that overlap `range`.
    pub fn remove(&mut self, range: Range<usize>) {
        let starts: Vec<usize> = self.overlapping(range).map(|(start, _)| start).collect();
        for (start, span) in starts.iter().filter_map(|start| self.spans.remove_entry(start)) {
            // SAFETY: these are the program's own instructions.
            let _ = unsafe { pages::rewrite(start, &span.original) };
        }
    }

    /// Takes the traps out of `bytes`, which were read from `address`.
    pub(super) fn hide(&self, address: usize, bytes: &mut [u8]) {
        let end = address + bytes.len();
        for (start, span) in self.overlapping(address..end) {
            let (from, to) = (start.max(address), end.min(start + span.original.len()));
            bytes[from - address..to - address].copy_from_slice(&span.original[from - start..to - start]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::PAGE;

    #[test]
    fn traps_are_hidden_from_readers_and_come_back_as_they_were_lifted() {
        let (page, mut traps) = (pages::map(0, PAGE, |_| true).unwrap(), Traps::default());
        let memory = || user::read::<[u8; 5]>(page).unwrap();
        // SAFETY: nothing runs the page.
        unsafe {
            traps.insert(&[page + 1, page + 3]).unwrap();
            assert_eq!(traps.insert(&[page + 2]), Err(Errno::EXIST));
        }
        let mut seen = memory();
        assert_eq!(seen, [0, INT3, 0, INT3, 0]);
        traps.hide(page, &mut seen);
        assert_eq!(seen, [0; 5]);

        traps.set_lifted(true);
        traps.set_armed(page + 1, false);
        assert_eq!(memory(), [0; 5]);
        traps.set_lifted(false);
        assert_eq!(memory(), [0, 0, 0, INT3, 0]);
        assert!(traps.is_armed(page + 3) && !traps.is_armed(page + 1));
        traps.remove(page..page + PAGE);
        assert_eq!(memory(), [0; 5]);
    }
}
