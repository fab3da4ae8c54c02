//! One instruction of one user-level thread.
//!
//! The runtime is never single-stepped, and is never made to choose another thread than it would have.
//! When the thread is not on the processor, the process runs freely until it is:
//!
//! ```text
//!  Here ── a trap, tick or signal enters the runtime ──► Away ── the way out loads this thread ─┐
//!   ▲                                                                                           │
//!   └──────────── it is back where it left ◄── a breakpoint where it goes on is hit ◄───────────┘
//! ```
//!
//! If it comes back elsewhere, the runtime has done the instruction for it, and the step is over.

use std::io;

use super::debuggee::Debuggee;
use crate::inspect::{Saved, Thread};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Here,
    Away {
        goes_on_at: Option<usize>,
    },
    /// A call into the library counts as one instruction.
    InCall {
        returns_to: usize,
    },
}

pub struct Step {
    pub tid: i32,
    /// The instruction to be run.
    pub from: usize,
    phase: Phase,
}

impl Step {
    /// A step `alone` may be gdb's over a breakpoint, which is out meanwhile. That must be short.
    pub fn begin(debuggee: &mut Debuggee, tid: i32, alone: bool) -> io::Result<Self> {
        let thread = debuggee.thread(tid)?;
        let shown = debuggee.shown(&thread);
        let from = shown.registers.rip as usize;
        let is_in_library = debuggee.library.as_ref().is_some_and(|library| library.code.contains(&from));
        let back =
            shown.returns_to.or_else(|| (is_in_library && !alone).then(|| debuggee.way_back(&thread))?);
        let phase = match back {
            Some(returns_to) => Phase::InCall { returns_to },
            None if thread.saved == Saved::Not => Phase::Here,
            None => Phase::Away { goes_on_at: None },
        };
        debuggee.breakpoints.bypass_jumps(&debuggee.memory, &debuggee.maps, from, 0);
        Ok(Self { tid, from, phase })
    }

    pub fn is_here(&self) -> bool {
        self.phase == Phase::Here
    }

    /// The thread is about to enter the runtime.
    pub fn leave(&mut self) {
        if self.is_here() {
            self.phase = Phase::Away { goes_on_at: None };
        }
    }

    /// Where the server must learn of the carrier's passing.
    pub fn breakpoints(&self, way_out: Option<usize>) -> Vec<usize> {
        match self.phase {
            Phase::Here => Vec::new(),
            Phase::Away { goes_on_at } => way_out.into_iter().chain(goes_on_at).collect(),
            Phase::InCall { returns_to } => vec![returns_to],
        }
    }

    /// The way out is about to load `thread`, which is this one.
    pub fn expect(&mut self, debuggee: &Debuggee, thread: &Thread) -> io::Result<()> {
        let goes_on_at = match thread.saved {
            Saved::ByCall => debuggee.memory.word(thread.registers.rsp as usize)?,
            _ => thread.registers.rip as usize,
        };
        self.phase = Phase::Away { goes_on_at: Some(goes_on_at) };
        Ok(())
    }

    /// Whether a breakpoint that thread `tid` has hit is this one's return. It is then here.
    pub fn arrives(&mut self, tid: i32, address: usize) -> bool {
        let awaited = [Phase::Away { goes_on_at: Some(address) }, Phase::InCall { returns_to: address }];
        let arrives = tid == self.tid && awaited.contains(&self.phase);
        if arrives {
            self.phase = Phase::Here;
        }
        arrives
    }
}
