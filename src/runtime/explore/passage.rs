//! Gets a thread past a trap that stays armed: the original byte goes back for one single step.
//!
//! The same step splits an unlocked read-modify-write instruction, as two cores do. The value that it
//! would have loaded before the thread was held is put back just before it runs, so its store wipes
//! out whatever the others stored meanwhile.

use super::instructions::Access;
use crate::code::traps::Traps;
use crate::observe::event::ThreadId;
use crate::runtime::sched::thread::Thread;
use crate::sys::context::{Context, TRAP_FLAG};
use crate::sys::user;
use rustc_hash::FxHashMap;

/// A copy of an instruction's memory operand.
struct Operand {
    address: usize,
    bytes: Vec<u8>,
}

impl Operand {
    fn read(address: usize, size: usize) -> Option<Self> {
        let mut bytes = vec![0; size];
        user::read_bytes(address, &mut bytes).ok().map(|()| Self { address, bytes })
    }

    /// Writes it back, and gives what it replaced.
    fn swap(&self) -> Option<Self> {
        let replaced = Self::read(self.address, self.bytes.len())?;
        user::write_bytes(self.address, &self.bytes).ok().map(|()| replaced)
    }
}

/// A thread has hit this trap, and must not hit it again before the instruction has run.
struct Permit {
    rip: usize,
    rsp: usize,
    loaded: Option<Operand>,
}

struct Step {
    thread: ThreadId,
    permit: Permit,
    was_armed: bool,
    replaced: Option<Operand>,
}

#[derive(Default)]
pub(super) struct Passage {
    permits: FxHashMap<ThreadId, Permit>,
    /// Only while the program runs.
    step: Option<Step>,
    /// The signal that has stopped the program may be the end of a step.
    has_stepped: bool,
}

impl Passage {
    /// `split` is the access to load now, and store when the thread goes on.
    pub fn permit(&mut self, thread: &Thread, split: Option<Access>) {
        let registers = &thread.context.registers;
        let loaded = split.and_then(|access| Operand::read(access.address, access.size));
        self.permits.insert(thread.id, Permit { rip: registers.rip, rsp: registers.rsp, loaded });
    }

    /// The thread is about to go back to the program, perhaps to a signal handler first.
    pub fn begin(&mut self, thread: &mut Thread, traps: &mut Traps) {
        let registers = &mut thread.context.registers;
        let is_here = |permit: &Permit| (permit.rip, permit.rsp) == (registers.rip, registers.rsp);
        if !self.permits.get(&thread.id).is_some_and(is_here) {
            return;
        }
        let Some(permit) = self.permits.remove(&thread.id) else { return };
        let was_armed = traps.is_armed(permit.rip);
        if was_armed || permit.loaded.is_some() {
            traps.set_armed(permit.rip, false);
            registers.flags |= TRAP_FLAG;
            let replaced = permit.loaded.as_ref().and_then(Operand::swap);
            self.step = Some(Step { thread: thread.id, permit, was_armed, replaced });
        }
    }

    /// The program has been stopped, after the step or before it.
    pub fn end(&mut self, context: &mut Context, traps: &mut Traps) {
        self.has_stepped = self.step.is_some();
        let Some(Step { thread, permit, was_armed, replaced }) = self.step.take() else { return };
        context.registers.flags &= !TRAP_FLAG;
        traps.set_armed(permit.rip, was_armed);
        if context.registers.rip == permit.rip {
            replaced.as_ref().and_then(Operand::swap);
            self.permits.insert(thread, permit);
        }
    }

    pub fn has_stepped(&self) -> bool {
        self.has_stepped
    }
}
