//! Runs the process until something happens that gdb should hear of. All else is passed on unseen.

mod stops;

use std::io;

use libc::{SIGINT, SIGTRAP};

use super::debuggee::Debuggee;
use super::discount::Discount;
use super::events::Events;
use super::step::Step;
use super::watchpoints::Watch;
use super::wire::Wire;
use crate::inspect::{Retry, Tracee};
use crate::process::Ending;

const TICK: i32 = 33;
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
            let steps_out = retry.is_some() && self.owed == 0 && self.debuggee.can_step_out()?;
            let (is_single, holds_tick) = self.set_off(steps_out)?;
            let stop = loop {
                if steps_out {
                    break tracee.wait()?;
                } else if is_wanted_back(events, wire) {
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
    fn set_off(&mut self, steps_out: bool) -> io::Result<(bool, bool)> {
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
        let is_single = steps_out || self.passing.is_some() || self.step.as_ref().is_some_and(Step::is_here);
        let admits_tick = self.passing.is_none() && self.steps.is_multiple_of(STEPS_PER_TICK);
        let holds_tick = is_single && !admits_tick && debuggee.tracee.set_blocked(TICK, true)?;
        debuggee.has_moved();
        self.discount.publish(debuggee);
        // A process that has been killed meanwhile is not stopped, and its end is the next event.
        let _ = if is_single { debuggee.tracee.step(signal) } else { debuggee.tracee.resume(signal) };
        Ok((is_single, holds_tick))
    }
}
