//! Runs the process until something happens that gdb should hear of. All else is passed on unseen.

use std::io;
use std::mem::offset_of;

use libc::{SIGINT, SIGSTOP, SIGSYS, SIGTRAP, user_regs_struct};

use super::breakpoints::INT3;
use super::debuggee::Debuggee;
use super::discount::Discount;
use super::events::Events;
use super::registers::TRAP_FLAG;
use super::start;
use super::step::Step;
use super::watchpoints::Watch;
use super::wire::Wire;
use crate::descriptor::{Descriptor, Notice};
use crate::inspect::{Memory, Retry, Stop, Tracee};
use crate::process::Ending;

const CANCEL: i32 = 32;
const TICK: i32 = 33;
const SYS_USER_DISPATCH: i32 = 2;
/// Ticks wait while gdb steps through a line, but not for ever: the line may be a loop that spins.
const STEPS_PER_TICK: u32 = 200;

/// How gdb wants the process to go on.
#[derive(Clone, Copy, Default)]
pub struct Plan {
    pub step: Option<i32>,
    /// gdb believes that only this thread runs, and must hear of no other.
    pub only: Option<i32>,
    pub signal: i32,
    pub reports_holds: bool,
}

/// The threads are given by `tid`.
#[derive(Clone, Copy)]
pub enum Report {
    /// Signal 0 is a plain stop, and `SIGTRAP` the end of a step.
    Signal(i32, i32),
    Breakpoint(i32),
    Watch(i32, Watch),
    /// This thread, which was to step alone, cannot until others have run.
    Yield(i32),
    /// Exploration holds back the thread with this id, which is not a `tid`.
    Held(u64),
    Exec,
    Ended(Ending),
}

pub struct Control {
    pub debuggee: Debuggee,
    /// Signals that gdb has no interest in.
    pub passed: Vec<i32>,
    /// The program shares gdb's terminal, and so gets its Ctrl-C.
    is_launched: bool,
    discount: Discount,
    /// The signal that the process gets when it goes on, whatever gdb says.
    owed: i32,
    /// The signal at whose delivery it is stopped, for gdb to decide on.
    offered: i32,
    /// The last signal that gdb let through. The runtime raises it again to die of it.
    delivered: i32,
    steps: u32,
    /// The last report was a yield. If gdb still keeps the others back, it is locking the scheduler.
    has_yielded: bool,
    /// Our changes to the code are out, for the runtime or for a child that shares the memory.
    is_withdrawn: bool,
    plan: Plan,
    step: Option<Step>,
    /// The breakpoint that is out for one instruction, so that a thread can pass it.
    passing: Option<usize>,
}

impl Control {
    pub fn new(tracee: Tracee, is_launched: bool) -> io::Result<Self> {
        Ok(Self {
            debuggee: Debuggee::new(tracee)?,
            passed: Vec::new(),
            is_launched,
            discount: Discount::new(),
            owed: 0,
            offered: 0,
            delivered: 0,
            steps: 0,
            has_yielded: false,
            is_withdrawn: false,
            plan: Plan::default(),
            step: None,
            passing: None,
        })
    }

    pub fn detach(mut self) -> io::Result<()> {
        let debuggee = &mut self.debuggee;
        debuggee.breakpoints.withdraw(&debuggee.memory);
        debuggee.watchpoints.clear(debuggee.tracee)?;
        debuggee.set_attached(&debuggee.memory, false);
        self.discount.publish(debuggee);
        debuggee.tracee.detach(self.owed)
    }

    pub fn run(&mut self, plan: Plan, events: &mut Events, wire: &mut Wire) -> io::Result<Report> {
        if plan.signal != 0 && plan.signal == std::mem::take(&mut self.offered) {
            (self.owed, self.delivered) = (plan.signal, plan.signal);
        } else if plan.signal != 0 {
            self.debuggee.tracee.send(plan.signal);
        }
        self.step =
            plan.step.map(|tid| Step::begin(&mut self.debuggee, tid, plan.only.is_some())).transpose()?;
        self.steps = if plan.step.is_some() { self.steps + 1 } else { 0 };
        (self.plan, self.offered) = (plan, 0);
        let report = self.run_to_report(events, wire);

        let Debuggee { breakpoints, memory, maps, .. } = &mut self.debuggee;
        breakpoints.set_own(memory, maps, Vec::new());
        self.passing.take().into_iter().for_each(|address| breakpoints.replant(memory, address));
        self.has_yielded = matches!(report, Ok(Report::Yield(_)));
        events.relay();
        report
    }

    fn run_to_report(&mut self, events: &mut Events, wire: &mut Wire) -> io::Result<Report> {
        let tracee = self.debuggee.tracee;
        let mut retry = None;
        loop {
            let is_wanted_back =
                |events: &Events, wire: &Wire| wire.interrupted || wire.is_closed || events.must_end;
            if is_wanted_back(events, wire) && self.may_interrupt(retry.get_or_insert_with(Retry::new))? {
                wire.interrupted = false;
                self.discount.note_disturbance(&self.debuggee);
                return Ok(Report::Signal(self.debuggee.foremost()?, SIGINT));
            }
            let (is_single, holds_tick) = self.set_off()?;
            let stop = loop {
                if is_wanted_back(events, wire) {
                    retry.iter().for_each(Retry::wait);
                    let _ = tracee.interrupt();
                    break tracee.wait()?;
                } else if events.wait((!wire.is_closed).then(|| wire.readable()), false)? {
                    wire.fill();
                }
                if let Some(stop) = events.stop_of(Some(tracee)) {
                    break stop;
                }
            };
            self.discount.note_stop();
            if holds_tick {
                let _ = tracee.set_blocked(TICK, false);
            }
            if let Some(report) = self.on_stop(stop, is_single, events)? {
                return Ok(report);
            }
        }
    }

    fn may_interrupt(&self, retry: &mut Retry) -> io::Result<bool> {
        let Debuggee { tracee, library, memory, .. } = &self.debuggee;
        let registers = tracee.registers()?;
        let is_settled = library.as_ref().is_none_or(|library| library.is_settled(memory, &registers));
        // A trap that has been raised must be taken while its breakpoint or step is still known.
        Ok((is_settled || retry.gives_up(&registers))
            && !self.is_withdrawn
            && !tracee.has_signal("SigPnd", SIGTRAP))
    }

    /// Resumes the process. Says whether that is for one instruction, and whether the tick was blocked.
    fn set_off(&mut self) -> io::Result<(bool, bool)> {
        let debuggee = &mut self.debuggee;
        let (signal, layout) =
            (std::mem::take(&mut self.owed), self.step.as_ref().and_then(|_| debuggee.layout()));
        if let Some(step) = self.step.as_mut().filter(|_| !self.is_withdrawn) {
            if signal != 0 && layout.is_some() {
                step.leave();
            }
            let addresses = step.breakpoints(layout.map(|layout| layout.carrier.way_out));
            debuggee.breakpoints.set_own(&debuggee.memory, &debuggee.maps, addresses);
        }
        self.passing.into_iter().for_each(|address| debuggee.breakpoints.lift(&debuggee.memory, address));
        let is_single = self.passing.is_some() || self.step.as_ref().is_some_and(Step::is_here);
        let admits_tick = self.passing.is_none() && self.steps.is_multiple_of(STEPS_PER_TICK);
        let holds_tick = is_single && !admits_tick && debuggee.tracee.set_blocked(TICK, true)?;
        debuggee.has_moved();
        self.discount.publish(debuggee);
        // A process that has been killed meanwhile is not stopped, and its end is the next event.
        let _ = if is_single { debuggee.tracee.step(signal) } else { debuggee.tracee.resume(signal) };
        Ok((is_single, holds_tick))
    }

    fn on_stop(&mut self, stop: Stop, was_single: bool, events: &mut Events) -> io::Result<Option<Report>> {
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
