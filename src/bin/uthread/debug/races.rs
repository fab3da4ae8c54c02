//! Names both accesses of a race, for `uthread hunt`.
//!
//! When a replay holds a thread before an instruction, a watchpoint goes on the memory that the instruction
//! is about to touch. Whoever touches it before that thread runs again is the other party.

use std::io;

use iced_x86::{Decoder, DecoderOptions, Instruction, InstructionInfoFactory, OpAccess, Register};
use serde::{Deserialize, Serialize};

use super::control::{Control, Plan, Report};
use super::debuggee::Debuggee;
use super::events::Events;
use super::watchpoints::Watch;
use super::wire::Wire;
use crate::inspect::{Saved, Thread, Tracee};
use crate::observe::symbols::Owner;
use crate::place::Place;

/// Each takes two of the four debug registers: one for writes, and one for any access.
const MOST_WINDOWS: usize = 2;
/// A thread that polls the memory would otherwise stop the run at each look.
const MOST_READS: u32 = 100;
const MOST_RACES: usize = 16;
const LONGEST_INSTRUCTION: usize = 15;

#[derive(Clone, Deserialize, Serialize)]
pub struct Access {
    pub thread: u64,
    pub name: String,
    pub writes: bool,
    #[serde(flatten)]
    pub place: Place,
}

#[derive(Deserialize, Serialize)]
pub struct Race {
    /// The variable, or else the address.
    pub object: String,
    pub held: Access,
    pub rival: Access,
}

struct Window {
    address: usize,
    object: String,
    held: Access,
    /// The first write, or else the first read of what the held thread is to write.
    rival: Option<Access>,
    reads: u32,
}

impl Window {
    fn watches(&self) -> [Watch; 2] {
        [false, true].map(|includes_reads| Watch { address: self.address, length: 1, includes_reads })
    }
}

/// Runs the process to its end.
pub fn watch(tracee: Tracee, events: &mut Events) -> io::Result<Vec<Race>> {
    let (mut control, mut wire) = (Control::new(tracee, true)?, Wire::unconnected()?);
    let (mut open, mut races, mut plan) = (Vec::<Window>::new(), Vec::new(), Plan::default());
    while races.len() < MOST_RACES {
        let report =
            control.run(Plan { reports_holds: true, ..std::mem::take(&mut plan) }, events, &mut wire)?;
        let debuggee = &mut control.debuggee;
        match report {
            Report::Held(id) if open.len() < MOST_WINDOWS => {
                let thread = debuggee.threads()?.iter().find(|thread| thread.id == id).cloned();
                let Some(window) = thread.and_then(|thread| window(debuggee, &thread)) else { continue };
                window
                    .watches()
                    .into_iter()
                    .try_for_each(|watch| debuggee.watchpoints.insert(tracee, watch))?;
                open.push(window);
            }
            Report::Watch(tid, watch) => {
                let thread = debuggee.thread(tid)?;
                // The runtime's own accesses do not count.
                if thread.saved != Saved::Not {
                    continue;
                }
                let access = access(debuggee, &thread, !watch.includes_reads, false);
                for window in
                    open.extract_if(.., |window| window.address == watch.address && window.closes_at(&access))
                {
                    window
                        .watches()
                        .into_iter()
                        .try_for_each(|watch| debuggee.watchpoints.remove(tracee, watch))?;
                    races.extend(window.race());
                }
            }
            Report::Signal(_, signal) if !events.must_end => plan.signal = signal,
            Report::Signal(..) | Report::Ended(_) | Report::Exec => break,
            _ => {}
        }
    }
    races.extend(open.into_iter().filter_map(Window::race));
    Ok(races)
}

impl Window {
    fn closes_at(&mut self, access: &Access) -> bool {
        let is_own = access.thread == self.held.thread;
        if !is_own && (access.writes || self.held.writes && self.rival.is_none()) {
            self.rival = Some(access.clone());
        }
        self.reads += 1;
        is_own || access.writes || self.reads == MOST_READS
    }

    fn race(self) -> Option<Race> {
        Some(Race { object: self.object, held: self.held, rival: self.rival? })
    }
}

/// `None` unless the thread is held at an instruction of the program's that names memory.
fn window(debuggee: &mut Debuggee, thread: &Thread) -> Option<Window> {
    let (registers, mut owner) = (&thread.registers, None);
    debuggee
        .symbols
        .walk(&thread.by_dwarf_number(), true, &|_| None, |frame| owner.replace(frame.owner).is_some());
    let code = debuggee.read(registers.rip as usize, LONGEST_INSTRUCTION);
    let instruction = Decoder::with_ip(64, &code, registers.rip, DecoderOptions::NONE).decode();
    let (address, writes) = match owner {
        Some(Owner::Other) if instruction.is_call_near() => atomic_operand(debuggee, &instruction, thread),
        Some(Owner::Other) if !instruction.is_stack_instruction() => operand(&instruction, thread),
        _ => None,
    }?;
    let held = access(debuggee, thread, writes, true);
    let object = debuggee.symbols.object(address).unwrap_or_else(|| format!("the memory at {address:#x}"));
    Some(Window { address, object, held, rival: None, reads: 0 })
}

/// The address that the instruction is about to touch, and whether it writes.
fn operand(instruction: &Instruction, thread: &Thread) -> Option<(usize, bool)> {
    let memory = *InstructionInfoFactory::new().info(instruction).used_memory().first()?;
    let [rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, rest @ .., _] = thread.by_dwarf_number();
    let by_encoding = [[rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi], rest].concat();
    let address = memory.virtual_address(0, |register, _, _| match register {
        Register::FS => Some(thread.registers.fs_base),
        _ if register.is_segment_register() => Some(0),
        _ => by_encoding.get(register.number()).copied().filter(|_| register.is_gpr()),
    })?;
    Some((address as usize, !matches!(memory.access(), OpAccess::Read | OpAccess::CondRead)))
}

/// Unoptimised, an access to an atomic of C++ or Rust is a call of a method, whose first argument it is.
fn atomic_operand(debuggee: &mut Debuggee, call: &Instruction, thread: &Thread) -> Option<(usize, bool)> {
    let name = debuggee.symbols.frames(call.near_branch_target() as usize).pop()?.function?;
    let is_method = ["std::atomic", "std::__atomic_base", "core::sync::atomic::Atomic"];
    let is_method = is_method.iter().any(|start| name.trim_start_matches('<').starts_with(start));
    // A C++ conversion is a load too.
    let reads = name.ends_with("::load") || name.contains("::operator ");
    is_method.then_some((thread.registers.rdi as usize, !reads))
}

/// A watchpoint stops a thread after its access, and a hold `before`.
fn access(debuggee: &mut Debuggee, thread: &Thread, writes: bool, before: bool) -> Access {
    let stack = debuggee.symbols.unwind(&thread.by_dwarf_number(), before, &debuggee.memory.cached());
    let place = debuggee.symbols.place(&stack).map(Place::from).unwrap_or_default();
    Access { thread: thread.id, name: thread.name.clone(), writes, place }
}
