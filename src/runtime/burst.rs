//! Single-step bursts: preemption between two plain instructions, at a place that the seed decides.
//!
//! A burst counts only the program's own instructions. While the thread is in a system library, the
//! program's code is made non-executable, so the thread runs at full speed and faults on its return.

use super::Runtime;
use crate::config::{self, Settings};
use crate::policy::{Reason, Rng};
use crate::sys::PAGE;
use crate::sys::context::TRAP_FLAG;
use crate::sys::raw::Call;
use crate::sys::signal::SigInfo;
use std::ops::Range;

/// The single steps that one run may take. Each costs several microseconds.
const BUDGET: u64 = 600;
/// What starting a burst costs, in steps.
const OVERHEAD: u64 = 2;
const TRAP_TRACE: i32 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Whether to start a burst is drawn when the thread next goes back to the program.
    Undrawn,
    Off,
    /// The program's code is non-executable.
    Fenced,
    Stepping,
}

pub(super) struct Bursts {
    rng: Rng,
    code: Vec<Range<usize>>,
    /// One switch point in so many starts a burst of up to `longest` steps.
    rarity: u64,
    longest: u64,
    budget: u64,
    remaining: u64,
    phase: Phase,
}

impl Bursts {
    /// `code` is the program's own. `None` if this run has no bursts.
    pub fn new(settings: &Settings, seed: u64, code: Vec<Range<usize>>) -> Option<Self> {
        let mut rng = Rng::new(seed ^ 0x4255_5253);
        let by_seed = rng.below(2) == 0;
        // Dense bursts suit a short run. Rare ones make the budget last into a long one.
        let rarity = [1, 1, 1, 2, 2, 4, 8, 16, 64, 256, 1024, 8192][rng.below(12) as usize];
        let longest = [8, 16, 16, 32, 32, 64, 128, 256][rng.below(8) as usize];
        let wanted =
            settings.bursts == config::Bursts::On || settings.bursts == config::Bursts::Auto && by_seed;
        wanted.then_some(Self {
            rng,
            code,
            rarity,
            longest,
            budget: BUDGET,
            remaining: 0,
            phase: Phase::Undrawn,
        })
    }

    fn owns(&self, address: usize) -> bool {
        self.code.iter().any(|range| range.contains(&address))
    }

    fn protect(&self, protection: i32) {
        for range in &self.code {
            let start = range.start & !(PAGE - 1);
            let _ = Call::new(libc::SYS_mprotect, [start, range.end - start, protection as usize]).make();
        }
    }
}

impl Runtime {
    fn bursts(&mut self) -> Option<&mut Bursts> {
        self.explorer.as_mut()?.bursts.as_mut()
    }

    fn set_phase(&mut self, phase: Phase) {
        let Some(bursts) = self.bursts() else { return };
        let old = std::mem::replace(&mut bursts.phase, phase);
        match (old == Phase::Fenced, phase == Phase::Fenced) {
            (false, true) => bursts.protect(libc::PROT_READ),
            (true, false) => bursts.protect(libc::PROT_READ | libc::PROT_EXEC),
            _ => {}
        }
        if phase == Phase::Stepping {
            self.thread().context.make_full();
            self.thread().context.registers.flags |= TRAP_FLAG;
        } else if old == Phase::Stepping {
            self.thread().context.registers.flags &= !TRAP_FLAG;
        }
    }

    /// Ends any burst, and lets the next return to the program draw a new one.
    pub fn redraw_burst(&mut self) {
        self.set_phase(Phase::Undrawn);
    }

    /// The program is about to unmap or reprotect `range`, so no burst may touch that again.
    pub fn keep_bursts_out_of(&mut self, range: &Range<usize>) {
        let overlaps = |code: &Range<usize>| code.start & !(PAGE - 1) < range.end && range.start < code.end;
        if self.bursts().is_some_and(|bursts| bursts.code.iter().any(overlaps)) {
            self.redraw_burst();
            self.bursts().into_iter().for_each(|bursts| bursts.code.retain(|code| !overlaps(code)));
        }
    }

    /// Called last before the current thread goes back to the program.
    pub(super) fn steer_burst(&mut self) {
        let rip = self.thread().context.registers.rip;
        let contended = self.ready > 0;
        let Some(bursts) = self.bursts().filter(|bursts| bursts.phase == Phase::Undrawn) else { return };
        let mut phase = Phase::Off;
        if contended && bursts.budget > OVERHEAD && bursts.rng.below(bursts.rarity) == 0 {
            bursts.budget -= OVERHEAD;
            bursts.remaining = 1 + bursts.rng.below(bursts.longest);
            phase = if bursts.owns(rip) { Phase::Stepping } else { Phase::Fenced };
        }
        self.set_phase(phase);
    }

    /// Takes a fault that a burst caused. False if the fault is the program's own.
    pub fn continue_burst(&mut self, fault: &SigInfo) -> bool {
        let rip = self.thread().context.registers.rip;
        let Some(bursts) = self.bursts() else { return false };
        let inside = bursts.owns(rip);
        match (bursts.phase, fault.signal) {
            (Phase::Fenced, libc::SIGSEGV) if inside && fault.fault_address() == rip => {}
            (Phase::Stepping, libc::SIGTRAP) if fault.code == TRAP_TRACE => {
                bursts.budget = bursts.budget.saturating_sub(1);
                bursts.remaining = bursts.remaining.saturating_sub(1);
            }
            _ => return false,
        }
        if !inside {
            self.set_phase(Phase::Fenced);
        } else if bursts.remaining > 0 {
            self.set_phase(Phase::Stepping);
        } else {
            self.set_phase(Phase::Undrawn);
            self.preempt = Some(Reason::Expired);
        }
        true
    }
}
