//! What each stop of the carrier means: something for gdb, for the runtime, or for the server itself.

use std::io;
use std::mem::offset_of;

use libc::{SIGINT, SIGSTOP, SIGSYS, SIGTRAP, user_regs_struct};

use super::{Control, Report, TICK};
use crate::debug::breakpoints::INT3;
use crate::debug::events::Events;
use crate::debug::start;
use crate::descriptor::{Descriptor, Notice};
use crate::inspect::{Memory, Stop, TRAP_FLAG};
use crate::process::Ending;

const CANCEL: i32 = 32;
const SYS_USER_DISPATCH: i32 = 2;

impl Control {
    pub(super) fn on_stop(
        &mut self,
        stop: Stop,
        was_single: bool,
        events: &mut Events,
    ) -> io::Result<Option<Report>> {
        match stop {
            Stop::Exited(status) => return Ok(Some(Report::Ended(Ending::Exited(status)))),
            Stop::Killed(signal) => return Ok(Some(Report::Ended(Ending::Killed(signal)))),
            Stop::Signal(signal) => return self.on_signal(signal, was_single),
            Stop::Event(libc::PTRACE_EVENT_EXEC) => {
                let tracee = self.debuggee.tracee;
                if let Some(ending) = start::run_to_entry(tracee, events)? {
                    return Ok(Some(Report::Ended(ending)));
                }
                *self =
                    Self { passed: std::mem::take(&mut self.passed), ..Self::new(tracee, self.is_launched)? };
                return Ok(Some(Report::Exec));
            }
            Stop::Event(libc::PTRACE_EVENT_VFORK_DONE) => self.set_withdrawn(false, true),
            Stop::Event(event) => self.release_child(event)?,
            Stop::Interrupted | Stop::Suspended => {}
        }
        Ok(None)
    }

    /// A child is not debugged, so it must not inherit breakpoints. A helper thread meets none.
    fn release_child(&mut self, event: i32) -> io::Result<()> {
        let child = self.debuggee.tracee.newborn()?;
        let _ = child.wait();
        if event == libc::PTRACE_EVENT_VFORK {
            self.set_withdrawn(true, false);
        } else if event == libc::PTRACE_EVENT_FORK
            && let Ok(memory) = Memory::open(child.0)
        {
            self.debuggee.breakpoints.clean(&memory);
            self.debuggee.set_attached(&memory, false);
        } else if self.debuggee.layout().is_none() {
            crate::terminal::note(
                "the program has made a kernel thread, which a breakpoint would kill; use plain gdb",
            );
        }
        let _ = child.detach(0);
        Ok(())
    }

    fn set_withdrawn(&mut self, withdrawn: bool, wants_notices: bool) {
        let debuggee = &mut self.debuggee;
        self.is_withdrawn = withdrawn;
        debuggee.set_attached(&debuggee.memory, wants_notices);
        if withdrawn {
            debuggee.breakpoints.withdraw(&debuggee.memory);
        } else {
            debuggee.breakpoints.reinstate(&debuggee.memory, &debuggee.maps);
        }
    }

    fn on_signal(&mut self, signal: i32, was_single: bool) -> io::Result<Option<Report>> {
        let debuggee = &mut self.debuggee;
        let info = debuggee.tracee.signal_info()?;
        self.passing
            .take()
            .into_iter()
            .for_each(|address| debuggee.breakpoints.replant(&debuggee.memory, address));
        match (signal, info.si_code) {
            (SIGTRAP, libc::SI_KERNEL) => return self.on_breakpoint(),
            (SIGTRAP, code @ 1..) => return self.on_debug_trap(code, was_single),
            (SIGSYS, SYS_USER_DISPATCH) | (TICK | CANCEL, _) => self.owed = signal,
            (SIGINT, libc::SI_KERNEL) if self.is_launched => {}
            _ => {
                return match (signal == SIGSTOP).then(|| self.take_notice()).flatten() {
                    Some((notice, subject)) => self.on_notice(notice, subject),
                    None => self.offer(signal, info.si_code),
                };
            }
        }
        Ok(None)
    }

    /// One of the program's signals.
    fn offer(&mut self, signal: i32, code: i32) -> io::Result<Option<Report>> {
        let debuggee = &mut self.debuggee;
        let is_fault = code > 0 && [libc::SIGSEGV, libc::SIGBUS].contains(&signal);
        if self.passed.contains(&signal) || self.is_withdrawn {
            self.owed = signal;
            return Ok(None);
        }
        // The runtime catches every signal, until it is to die of one.
        let is_last =
            debuggee.layout().is_some() && signal != SIGSTOP && !debuggee.tracee.has_signal("SigCgt", signal);
        if is_last || is_fault && debuggee.is_in_runtime() {
            self.owed = signal;
            // The runtime itself faults when it tries a bad pointer of the program's, and recovers.
            if !is_last || signal == self.delivered {
                return Ok(None);
            }
            let at = debuggee.tracee.registers()?.rip as usize;
            debuggee.shows_carrier =
                debuggee.library.as_ref().is_none_or(|library| !library.code.contains(&at));
        }
        self.offered = signal;
        self.discount.note_disturbance(debuggee);
        Ok(Some(Report::Signal(debuggee.foremost()?, signal)))
    }

    fn take_notice(&self) -> Option<(u64, u64)> {
        let field =
            |offset| self.debuggee.memory.word(self.debuggee.field(offset)?).ok().map(|word| word as u64);
        let notice = field(offset_of!(Descriptor, notice)).filter(|&notice| notice != 0)?;
        Some((notice, field(offset_of!(Descriptor, subject))?))
    }

    fn on_notice(&mut self, notice: u64, subject: u64) -> io::Result<Option<Report>> {
        let is_opened = notice == Notice::CodeOpened as u64;
        if is_opened || notice == Notice::CodeClosed as u64 {
            self.set_withdrawn(is_opened, true);
        } else if notice == Notice::Held as u64 && self.plan.reports_holds {
            return Ok(Some(Report::Held(subject)));
        }
        if notice != Notice::Deadlock as u64 {
            return Ok(None);
        }
        let stuck =
            self.debuggee.threads()?.iter().find(|thread| thread.id == subject).map(|thread| thread.tid);
        let tid = stuck.map_or_else(|| self.debuggee.foremost(), Ok)?;
        Ok(Some(Report::Signal(self.plan.only.unwrap_or(tid), 0)))
    }

    /// An `int3` has run: gdb's, ours, the runtime's or the program's, or several at one address.
    fn on_breakpoint(&mut self) -> io::Result<Option<Report>> {
        let debuggee = &mut self.debuggee;
        let (registers, layout) = (debuggee.tracee.registers()?, debuggee.layout());
        let address = registers.rip as usize - 1;
        let under = debuggee.breakpoints.under(address);
        let current = debuggee.current()?;
        let arrives =
            under.is_some() && self.step.as_mut().is_some_and(|step| step.arrives(current.tid, address));
        if !arrives && under.is_none_or(|byte| byte == INT3) {
            if debuggee.maps.containing(address).is_none() {
                debuggee.refresh_maps();
            }
            let is_original = debuggee.maps.original(address, 1).map(|code| code == [INT3]);
            // The runtime may hold the thread here. It then runs the instruction in its place, and gdb's
            // breakpoint is hit at that time.
            if layout
                .is_some_and(|layout| is_original.map_or(layout.is_seeded != 0, |is_original| !is_original))
            {
                self.owed = SIGTRAP;
                return Ok(None);
            } else if under.is_none() {
                return self.offer(SIGTRAP, libc::SI_KERNEL);
            }
        }
        debuggee.tracee.set_registers(&user_regs_struct { rip: address as u64, ..registers })?;
        self.discount.note_disturbance(debuggee);
        if let Some(step) = self.step.as_ref().filter(|_| arrives) {
            return Ok((address != step.from).then_some(Report::Signal(step.tid, SIGTRAP)));
        }
        if debuggee.breakpoints.gdbs.contains(&address)
            && self.plan.only.is_none_or(|only| only == current.tid)
        {
            debuggee.shows_carrier = true;
            return Ok(Some(Report::Breakpoint(debuggee.foremost()?)));
        }
        self.passing = Some(address);
        match &mut self.step {
            Some(step) if layout.is_some_and(|layout| layout.carrier.way_out == address) => {
                if step.tid == current.tid {
                    return step.expect(debuggee, &current).map(|()| None);
                }
                self.on_other_thread()
            }
            _ => Ok(None),
        }
    }

    /// Another thread is about to run than the one that is to step.
    fn on_other_thread(&mut self) -> io::Result<Option<Report>> {
        let is_alone = self.plan.only.is_some() && !self.has_yielded;
        let Some(step) = self.step.as_ref().filter(|_| is_alone) else { return Ok(None) };
        let Ok(thread) = self.debuggee.thread(step.tid) else {
            // It has exited, and gdb must hear of something.
            return Ok(Some(Report::Signal(self.debuggee.foremost()?, 0)));
        };
        let has_moved = self.debuggee.shown(&thread).registers.rip as usize != step.from;
        Ok(Some(if has_moved { Report::Signal(step.tid, SIGTRAP) } else { Report::Yield(step.tid) }))
    }

    /// One trap may stand for a watchpoint, a step of ours and a step of the runtime's all at once.
    fn on_debug_trap(&mut self, code: i32, was_single: bool) -> io::Result<Option<Report>> {
        let debuggee = &mut self.debuggee;
        let (registers, watch) =
            (debuggee.tracee.registers()?, debuggee.watchpoints.triggered(debuggee.tracee)?);
        // The kernel hides the flag if only `ptrace` set it.
        if registers.eflags & TRAP_FLAG != 0 && code == libc::TRAP_TRACE {
            self.owed = SIGTRAP;
        }
        if !was_single && watch.is_none() {
            return Ok(None);
        }
        self.discount.note_disturbance(debuggee);
        if let Some(watch) = watch {
            let tid = debuggee.foremost()?;
            if self.plan.only.is_none_or(|only| only == tid) {
                return Ok(Some(Report::Watch(tid, watch)));
            }
        }
        let Some(step) = self.step.as_mut().filter(|step| was_single && step.is_here()) else {
            return Ok(None);
        };
        let gate = debuggee.layout().map(|layout| layout.carrier.gate_start..layout.carrier.gate_end);
        if gate.is_some_and(|gate| gate.contains(&(registers.rip as usize))) {
            step.leave();
            return Ok(None);
        }
        debuggee.shows_carrier = true;
        Ok(Some(Report::Signal(step.tid, SIGTRAP)))
    }
}
