//! Single-step bursts: preemption between two plain instructions, at a place that the seed decides.
//!
//! A burst ends just before an access to memory that other threads may share, since a stop anywhere
//! else shows nothing more. It counts only the program's own instructions. While the thread is in a system library, the
//! program's code is made non-executable, so the thread runs at full speed and faults on its return.

use crate::code::pages;
use crate::config::{self, Settings};
use crate::policy::{Reason, Rng};
use crate::runtime::sched::Scheduler;
use crate::sys::context::{Context, Registers, TRAP_FLAG};
use crate::sys::signal::SigInfo;
use crate::sys::{PAGE, user};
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
    budget: u64,
    remaining: u64,
    phase: Phase,
    /// The fence is up. It is down, whatever the phase, while the runtime handles a signal.
    is_fenced: bool,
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
        (wanted && pages::may_add_code().is_ok()).then_some(Self {
            rng,
            code,
            rarity,
            longest,
            spares_main,
            budget,
            remaining: 0,
            phase: Phase::Undrawn,
            is_fenced: false,
        })
    }

    fn owns(&self, address: usize) -> bool {
        self.code.iter().any(|range| range.contains(&address))
    }

    pub fn budget(&self) -> u64 {
        self.budget
    }

    fn set_fence(&mut self, is_fenced: bool) {
        if std::mem::replace(&mut self.is_fenced, is_fenced) != is_fenced {
            self.code.iter().for_each(|range| pages::set_executable(range, !is_fenced));
        }
    }

    /// Takes down the fence and the trap flag, until `resume`.
    pub fn suspend(&mut self, context: &mut Context) {
        self.set_fence(false);
        if self.phase == Phase::Stepping {
            context.registers.flags &= !TRAP_FLAG;
        }
    }

    /// Ends any burst, and lets the next return to the program draw a new one.
    pub fn end(&mut self) {
        self.set_fence(false);
        self.phase = Phase::Undrawn;
    }

    /// No burst may touch `range` again.
    pub fn keep_out_of(&mut self, range: &Range<usize>) {
        let overlaps = |code: &Range<usize>| code.start & !(PAGE - 1) < range.end && range.start < code.end;
        if self.code.iter().any(overlaps) {
            self.end();
            self.code.retain(|code| !overlaps(code));
        }
    }

    pub fn resume(&mut self, sched: &mut Scheduler) {
        if self.phase == Phase::Undrawn {
            self.phase = self.draw(sched);
        }
        self.set_fence(self.phase == Phase::Fenced);
        if self.phase == Phase::Stepping {
            let context = &mut sched.thread().context;
            context.make_full();
            context.registers.flags |= TRAP_FLAG;
        }
    }

    fn draw(&mut self, sched: &mut Scheduler) -> Phase {
        let is_eligible = sched.has_ready() && !(sched.thread().id == 0 && self.spares_main);
        if !is_eligible || self.budget <= OVERHEAD || self.rng.below(self.rarity) != 0 {
            return Phase::Off;
        }
        let registers = &sched.thread().context.registers;
        self.budget -= OVERHEAD;
        self.remaining = 1 + self.rng.below(self.longest);
        if !self.owns(registers.rip) {
            return Phase::Fenced;
        }
        self.remaining -= u64::from(is_shared_access(registers));
        Phase::Stepping
    }

    /// Takes a fault that a burst caused. False if the fault is the program's own.
    pub fn take_fault(&mut self, sched: &mut Scheduler, fault: &SigInfo) -> bool {
        let registers = sched.thread().context.registers;
        let inside = self.owns(registers.rip);
        match (self.phase, fault.signal) {
            (Phase::Fenced, libc::SIGSEGV) if inside && fault.fault_address() == registers.rip => {}
            (Phase::Stepping, libc::SIGTRAP) if fault.code == TRAP_TRACE => {
                self.budget = self.budget.saturating_sub(1);
            }
            _ => return false,
        }
        self.phase = if self.budget == 0 {
            Phase::Off
        } else if !inside {
            Phase::Fenced
        } else if !is_shared_access(&registers) {
            Phase::Stepping
        } else if self.remaining > 0 {
            self.remaining -= 1;
            Phase::Stepping
        } else {
            sched.request_switch(Reason::Expired);
            Phase::Undrawn
        };
        true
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
