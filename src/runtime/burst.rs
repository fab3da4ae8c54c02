//! Single-step bursts: preemption between two plain instructions, at a place that the seed decides.
//!
//! A burst ends just before an access to memory that other threads may share, since a stop anywhere
//! else shows nothing more. It counts only the program's own instructions. While the thread is in a system library, the
//! program's code is made non-executable, so the thread runs at full speed and faults on its return.

use super::Runtime;
use crate::config::{self, Settings};
use crate::policy::{Reason, Rng};
use crate::sys::context::{Registers, TRAP_FLAG};
use crate::sys::raw::Call;
use crate::sys::signal::SigInfo;
use crate::sys::{PAGE, code, user};
use iced_x86::{Decoder, DecoderOptions, FlowControl, Mnemonic, OpKind, Register};
use std::ops::Range;

/// The single steps that one run may take. Each costs several microseconds, so few runs get many.
const BUDGETS: [u64; 8] = [300, 300, 300, 300, 600, 600, 2000, 4000];
/// What starting a burst costs, in steps.
const OVERHEAD: u64 = 2;
/// A frame pointer is this near the stack pointer.
const LARGEST_FRAME: usize = 64 << 10;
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
    /// One switch point in so many starts a burst that lets up to `longest` shared accesses pass.
    rarity: u64,
    longest: u64,
    /// The main thread, which often only makes and joins the others, gets no bursts.
    spares_main: bool,
    pub budget: u64,
    remaining: u64,
    phase: Phase,
}

impl Bursts {
    /// `code` is the program's own. `None` if this run has no bursts.
    pub fn new(settings: &Settings, seed: u64, code: Vec<Range<usize>>) -> Option<Self> {
        let mut rng = Rng::new(seed ^ 0x4255_5253);
        let by_seed = rng.below(2) == 0;
        // Dense bursts suit a short run. Rare ones make the budget last into a long one.
        let rarity = [1, 1, 1, 1, 1, 1, 2, 2, 4, 16, 128, 2048][rng.below(12) as usize];
        let budget = BUDGETS[rng.below(8) as usize];
        let longest = [1, 1, 2, 2, 3, 4, 8, 32][rng.below(8) as usize] * (budget / 500).max(1);
        let spares_main = rng.below(2) == 0;
        let wanted =
            settings.bursts == config::Bursts::On || settings.bursts == config::Bursts::Auto && by_seed;
        // A fence could not be taken down again.
        (wanted && code::may_add_code().is_ok()).then_some(Self {
            rng,
            code,
            rarity,
            longest,
            spares_main,
            budget,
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

/// Whether the next instruction reads or writes something other than the thread's frame and TLS.
fn is_shared_access(registers: &Registers) -> bool {
    let Ok(code) = user::read::<[u8; 16]>(registers.rip) else { return false };
    let instruction = Decoder::new(64, &code, DecoderOptions::NONE).decode();
    let is_private = match instruction.memory_base() {
        Register::RSP => true,
        Register::RBP => registers.rbp.wrapping_sub(registers.rsp) < LARGEST_FRAME,
        _ => instruction.segment_prefix() == Register::FS,
    };
    let has_operand = instruction.op_kinds().any(|kind| kind == OpKind::Memory);
    let is_access = has_operand && !matches!(instruction.mnemonic(), Mnemonic::Lea | Mnemonic::Nop);
    // The decoder is built without AVX-512, whose instructions are mostly accesses.
    instruction.is_invalid() || is_access && !is_private && instruction.flow_control() == FlowControl::Next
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
        let registers = self.thread().context.registers;
        let (contended, is_main) = (self.ready > 0, self.thread().id == 0);
        let Some(bursts) = self.bursts().filter(|bursts| bursts.phase == Phase::Undrawn) else { return };
        let mut phase = Phase::Off;
        let is_eligible = contended && !(is_main && bursts.spares_main);
        if is_eligible && bursts.budget > OVERHEAD && bursts.rng.below(bursts.rarity) == 0 {
            bursts.budget -= OVERHEAD;
            bursts.remaining = 1 + bursts.rng.below(bursts.longest);
            phase = if bursts.owns(registers.rip) { Phase::Stepping } else { Phase::Fenced };
            bursts.remaining -= u64::from(phase == Phase::Stepping && is_shared_access(&registers));
        }
        self.set_phase(phase);
    }

    /// Takes a fault that a burst caused. False if the fault is the program's own.
    pub fn continue_burst(&mut self, fault: &SigInfo) -> bool {
        let registers = self.thread().context.registers;
        let Some(bursts) = self.bursts() else { return false };
        let rip = registers.rip;
        let inside = bursts.owns(rip);
        match (bursts.phase, fault.signal) {
            (Phase::Fenced, libc::SIGSEGV) if inside && fault.fault_address() == rip => {}
            (Phase::Stepping, libc::SIGTRAP) if fault.code == TRAP_TRACE => {
                bursts.budget = bursts.budget.saturating_sub(1);
            }
            _ => return false,
        }
        if bursts.budget == 0 {
            self.set_phase(Phase::Off);
        } else if !inside {
            self.set_phase(Phase::Fenced);
        } else if !is_shared_access(&registers) {
            self.set_phase(Phase::Stepping);
        } else if bursts.remaining > 0 {
            bursts.remaining -= 1;
            self.set_phase(Phase::Stepping);
        } else {
            self.set_phase(Phase::Undrawn);
            self.preempt = Some(Reason::Expired);
        }
        true
    }
}
