//! The record of every change to the program's instructions, with the bytes that each replaced.

use super::pages;
use crate::sys::{Errno, debugger, user};
use std::collections::BTreeMap;
use std::ops::Range;

/// No edit is longer than this.
const LONGEST: usize = 32;

/// The original bytes, by address. No two overlap.
#[derive(Default)]
pub struct Edits(BTreeMap<usize, Box<[u8]>>);

impl Edits {
    fn overlapping(&self, range: Range<usize>) -> impl Iterator<Item = (usize, &[u8])> {
        let near = self.0.range(range.start.saturating_sub(LONGEST)..range.end);
        near.map(|(&at, edit)| (at, &**edit)).filter(move |(at, edit)| at + edit.len() > range.start)
    }

    /// Reads code as it was before any edit.
    pub fn original(&self, range: Range<usize>) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; range.len()];
        debugger::without_breakpoints(|| user::read_bytes(range.start, &mut bytes))?;
        for (at, edit) in self.overlapping(range.clone()) {
            for (address, &byte) in (at..).zip(edit).filter(|(address, _)| range.contains(address)) {
                bytes[address - range.start] = byte;
            }
        }
        Ok(bytes)
    }

    /// Fails with `EEXIST` where another edit is in the way.
    ///
    /// # Safety
    /// As for [`pages::rewrite`].
    pub unsafe fn apply(&mut self, address: usize, bytes: &[u8]) -> Result<(), Errno> {
        assert!(bytes.len() <= LONGEST);
        let range = address..address + bytes.len();
        if self.overlapping(range.clone()).next().is_some() {
            return Err(Errno::EXIST);
        }
        let original = self.original(range)?.into();
        // SAFETY: by the caller's contract.
        unsafe { pages::rewrite(address, bytes)? };
        self.0.insert(address, original);
        Ok(())
    }

    /// Puts the original bytes back.
    pub fn undo(&mut self, address: usize) -> Result<(), Errno> {
        // SAFETY: these are the program's own instructions.
        unsafe { pages::rewrite(address, self.0.get(&address).ok_or(Errno::NOENT)?)? };
        self.0.remove(&address);
        Ok(())
    }

    pub fn forget(&mut self, range: Range<usize>) {
        while let Some((&address, _)) = self.0.range(range.clone()).next() {
            self.0.remove(&address);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::PAGE;

    #[test]
    fn edits_are_hidden_from_readers_and_kept_apart() {
        let (page, mut edits) = (pages::map(0, PAGE, |_| true).unwrap(), Edits::default());
        // SAFETY: nothing runs the page.
        unsafe {
            edits.apply(page + 2, &[1, 2, 3]).unwrap();
            assert_eq!(edits.apply(page + 4, &[0xcc]), Err(Errno::EXIST));
            edits.apply(page + 5, &[0xcc]).unwrap();
        }
        assert_eq!(user::read(page), Ok([0_u8, 0, 1, 2, 3, 0xcc]));
        assert_eq!(edits.original(page + 3..page + 8).unwrap(), [0; 5]);
        edits.forget(page..page + PAGE);
        assert_eq!(edits.original(page + 4..page + 6).unwrap(), [3, 0xcc]);
    }
}
