//! Executable memory within a jump's reach of the sites. It is never freed.

use super::pages;
use super::site::{LONGEST_COPY, Plan};
use crate::sys::Errno;
use std::ops::Range;

const SLOT: usize = LONGEST_COPY + 32;
const ARENA: usize = 32 << 10;
/// How far apart the places are at which an arena is tried, below the object that needs it.
const STRIDE: usize = 16 << 20;

struct Arena {
    start: usize,
    /// For each slot in use, the code that it has a copy of.
    originals: Vec<Range<usize>>,
}

#[derive(Default)]
pub struct Trampolines(Vec<Arena>);

impl Arena {
    /// The next slot and its code, if there is one and it is near enough.
    fn fit(&self, plan: &Plan, target: usize) -> Option<(usize, Vec<u8>)> {
        let address = self.start + SLOT * self.originals.len();
        (address < self.start + ARENA).then(|| Some((address, plan.trampoline_at(address, target)?)))?
    }
}

impl Trampolines {
    /// Writes a trampoline for a site in the object that starts at `object`, and returns its address.
    pub fn add(&mut self, plan: &Plan, object: usize, target: usize) -> Result<usize, Errno> {
        if !self.0.iter().any(|arena| arena.fit(plan, target).is_some()) {
            let below = (0..64).filter_map(|step| object.checked_sub(ARENA + step * STRIDE));
            let is_near = |start: usize| plan.trampoline_at(start, target).is_some();
            let start =
                below.chain([0]).find_map(|hint| pages::map(hint, ARENA, is_near)).ok_or(Errno::NOMEM)?;
            self.0.push(Arena { start, originals: Vec::new() });
        }
        let fitted = self.0.iter_mut().find_map(|arena| Some((arena.fit(plan, target)?, arena)));
        let ((address, bytes), arena) = fitted.ok_or(Errno::NOMEM)?;
        // SAFETY: nothing jumps to this slot yet.
        unsafe { pages::rewrite(address, &bytes)? };
        arena.originals.push(plan.start..plan.start + plan.code.len());
        Ok(address)
    }

    /// The address in a site that has the same effect as `address` in its trampoline.
    pub fn original(&self, address: usize) -> Option<usize> {
        self.0.iter().find_map(|arena| {
            let offset = address.checked_sub(arena.start)?;
            let original = arena.originals.get(offset / SLOT)?;
            Some((original.start + offset % SLOT).min(original.end))
        })
    }
}
