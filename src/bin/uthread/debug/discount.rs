//! Tells a seeded run how much the debugger has held it up, so that it takes the same course regardless.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::offset_of;
use std::time::Instant;

use super::debuggee::Debuggee;
use crate::descriptor::{Debugger, Descriptor};

/// After so many stops in a row at states seen before, the thread does spin, and the runtime may find out.
const REPEATS: u32 = 200;
const REMEMBERED: usize = 4096;
/// The red zone and a frame or two, where an unoptimised loop keeps its counter.
const STACK_WINDOW: usize = 512;

pub struct Discount {
    stopped_at: Instant,
    stops: u64,
    disturbances: u64,
    states: HashSet<u64>,
    repeats: u32,
}

impl Discount {
    pub fn new() -> Self {
        Self { stopped_at: Instant::now(), stops: 0, disturbances: 0, states: HashSet::new(), repeats: 0 }
    }

    pub fn note_stop(&mut self) {
        self.stopped_at = Instant::now();
        self.stops += 1;
    }

    /// The stop is one that gdb asked for. A tick that follows it finds the thread at the same place each
    /// time, having used far more CPU time than it would have.
    pub fn note_disturbance(&mut self, debuggee: &Debuggee) {
        let Ok(thread) = debuggee.current() else { return };
        let mut state = DefaultHasher::new();
        thread.by_dwarf_number().hash(&mut state);
        debuggee
            .memory
            .read_some((thread.registers.rsp as usize).wrapping_sub(128), STACK_WINDOW)
            .hash(&mut state);
        if self.states.len() == REMEMBERED {
            self.states.clear();
        }
        self.repeats = if self.states.insert(state.finish()) { 0 } else { self.repeats.saturating_add(1) };
        self.disturbances += u64::from(self.repeats < REPEATS);
    }

    /// Adds to the descriptor's counts, just before the process goes on.
    pub fn publish(&mut self, debuggee: &Debuggee) {
        const _: () = assert!(offset_of!(Debugger, paused) == offset_of!(Debugger, stops) + 16);
        let Some(address) = debuggee.field(offset_of!(Descriptor, debugger) + offset_of!(Debugger, stops))
        else {
            return;
        };
        let Ok(mut counts) = debuggee.memory.read::<24>(address) else { return };
        let paused = self.stopped_at.elapsed().as_nanos() as u64;
        let additions = [std::mem::take(&mut self.stops), std::mem::take(&mut self.disturbances), paused];
        for (count, addition) in counts.as_chunks_mut().0.iter_mut().zip(additions) {
            *count = (u64::from_ne_bytes(*count) + addition).to_ne_bytes();
        }
        let _ = debuggee.memory.write(address, &counts);
    }
}
