//! The debugger's changes to the program's code, laid over those of the runtime.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;

use crate::inspect::{Maps, Memory};

pub const INT3: u8 = 0xcc;
const JUMP: u8 = 0xe9;
const JUMP_LENGTH: usize = 5;
/// The furthest that the runtime's jump to a trampoline lies before the last instruction that it skips.
const REACH: usize = 128;
/// More than any one change of the runtime's is long.
const MARGIN: usize = 32;

/// A jump of the runtime's that has been taken out.
struct Bypass {
    jump: Vec<u8>,
    original: Vec<u8>,
}

#[derive(Default)]
pub struct Breakpoints {
    /// Those that gdb has asked for.
    pub gdbs: BTreeSet<usize>,
    /// Those by which the server follows a thread through the runtime.
    own: Vec<usize>,
    /// The byte under each `int3` that is in place.
    planted: BTreeMap<usize, u8>,
    bypassed: BTreeMap<usize, Bypass>,
}

impl Breakpoints {
    pub fn insert(&mut self, memory: &Memory, maps: &Maps, address: usize) -> io::Result<()> {
        self.bypass_jumps(memory, maps, address, REACH);
        self.plant(memory, address)?;
        self.gdbs.insert(address);
        Ok(())
    }

    pub fn remove(&mut self, memory: &Memory, address: usize) {
        self.gdbs.remove(&address);
        if !self.own.contains(&address) {
            self.lift(memory, address);
        }
    }

    pub fn set_own(&mut self, memory: &Memory, maps: &Maps, addresses: Vec<usize>) {
        for old in std::mem::replace(&mut self.own, addresses) {
            if !self.is_wanted(old) {
                self.lift(memory, old);
            }
        }
        for address in self.own.clone() {
            self.bypass_jumps(memory, maps, address, 0);
            self.replant(memory, address);
        }
    }

    fn is_wanted(&self, address: usize) -> bool {
        self.gdbs.contains(&address) || self.own.contains(&address)
    }

    /// The byte that an `int3` of ours hides at this address.
    pub fn under(&self, address: usize) -> Option<u8> {
        self.planted.get(&address).copied()
    }

    fn plant(&mut self, memory: &Memory, address: usize) -> io::Result<()> {
        if self.under(address).is_none() {
            let [byte] = memory.read(address)?;
            memory.write(address, &[INT3])?;
            self.planted.insert(address, byte);
        }
        Ok(())
    }

    /// Undoes `lift`. Code that has been unmapped meanwhile needs no breakpoint.
    pub fn replant(&mut self, memory: &Memory, address: usize) {
        if self.is_wanted(address) {
            let _ = self.plant(memory, address);
        }
    }

    pub fn lift(&mut self, memory: &Memory, address: usize) {
        if let Some(byte) = self.planted.remove(&address) {
            exchange(memory, address, &[INT3], &[byte]);
        }
    }

    /// Leaves the code in `memory`, which may be a forked child's, as the runtime made it.
    pub fn clean(&self, memory: &Memory) {
        for (&address, &byte) in &self.planted {
            exchange(memory, address, &[INT3], &[byte]);
        }
        for (&address, bypass) in &self.bypassed {
            exchange(memory, address, &bypass.original, &bypass.jump);
        }
    }

    pub fn withdraw(&mut self, memory: &Memory) {
        self.clean(memory);
        self.planted.clear();
        self.bypassed.clear();
    }

    pub fn reinstate(&mut self, memory: &Memory, maps: &Maps) {
        for address in self.gdbs.clone() {
            let _ = self.insert(memory, maps, address);
        }
        self.set_own(memory, maps, self.own.clone());
    }

    /// Memory without our `int3`s.
    pub fn read(&self, memory: &Memory, address: usize, length: usize) -> Vec<u8> {
        let mut bytes = memory.read_some(address, length);
        for (at, &byte) in self.planted.range(address..address + bytes.len()) {
            bytes[at - address] = byte;
        }
        bytes
    }

    /// Takes out the runtime's jumps in the `reach` bytes up to `address`, so that the instruction there
    /// runs in its place and not as a copy in a trampoline. The code then works as it did at first.
    pub fn bypass_jumps(&mut self, memory: &Memory, maps: &Maps, address: usize, reach: usize) {
        let Some(code) = maps.containing(address) else { return };
        let start = address.saturating_sub(reach + MARGIN).max(code.range.start);
        let now = self.read(memory, start, address + MARGIN - start);
        let Some(file) = now.contains(&JUMP).then(|| maps.original(start, now.len())).flatten() else {
            return;
        };
        for change in changes(&now, &file) {
            let (at, end) = (start + change.start, start + change.end);
            // A short jump borrows its displacement from the bytes after it, which then must not change.
            if at <= address && address < end + reach.max(JUMP_LENGTH) && now[change.clone()].contains(&JUMP)
            {
                let bypass = Bypass { jump: now[change.clone()].into(), original: file[change].into() };
                let covered: Vec<usize> = self.planted.range(at..end).map(|(&at, _)| at).collect();
                covered.iter().for_each(|&at| self.lift(memory, at));
                exchange(memory, at, &bypass.jump, &bypass.original);
                self.bypassed.insert(at, bypass);
                covered.iter().for_each(|&at| self.replant(memory, at));
            }
        }
    }
}

/// The stretches that differ. Some bytes of a jump may equal those that they replaced.
fn changes(now: &[u8], original: &[u8]) -> Vec<Range<usize>> {
    let mut changes: Vec<Range<usize>> = Vec::new();
    for (index, _) in now.iter().zip(original).enumerate().filter(|(_, (now, original))| now != original) {
        match changes.last_mut() {
            Some(last) if index < last.end + JUMP_LENGTH => last.end = index + 1,
            _ => changes.push(index..index + 1),
        }
    }
    changes
}

/// Other code may have been mapped at the address since `old` was written, and is left alone.
fn exchange(memory: &Memory, address: usize, old: &[u8], new: &[u8]) {
    if memory.read_some(address, old.len()) == old {
        let _ = memory.write(address, new);
    }
}
