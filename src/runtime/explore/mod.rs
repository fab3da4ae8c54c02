//! All that only a seeded run does: switch points, drawn choices, breakpoints, stalls and virtual time.
//!
//! The rest of the runtime tells the [`Explorer`] what happens, through the `on_*` methods. On virtual
//! time only the spin detector depends on a real clock, so a seed gives the same run each time.

mod alarm;
mod breakpoints;
pub mod early_readings;
mod holds;
mod instructions;
mod passage;
mod spin_detector;
mod survey;
mod virtual_time;

use crate::code::{Code, vdso};
use crate::config::{MICROSECOND, Settings};
use crate::policy::{Nanos, Reason, Rng, Slot};
use crate::runtime::io::helpers::Helpers;
use crate::runtime::io::poller::Poller;
use crate::runtime::sched::clock::Clock;
use crate::runtime::sched::events::{Chance, Event};
use crate::runtime::sched::{LONGEST_GAP, NEVER, Scheduler};
use crate::runtime::watch::Watch;
use crate::sys::context::Context;
use crate::sys::raw::Call;
use crate::sys::signal::SigInfo;
use breakpoints::{Breakpoints, Fault};
use holds::Holds;
use rustc_hash::FxHashSet;
use spin_detector::{SPINNERS_PERIOD, SpinDetector};
use std::ops::Range;
use virtual_time::VirtualTime;

/// The virtual time that a switch point takes: about what an uncontended lock does, so that a program
/// keeps to its own time limits.
const STEP: Nanos = 10;
/// The same while a thread sleeps. The others may be polling for it, and would take ages over that.
const STEP_BESIDE_A_SLEEPER: Nanos = 500;
/// What a system call or a reading of the clock takes besides, so that a loop which waits for a time ends.
const CALL: Nanos = MICROSECOND;
/// A yield takes longer, since its caller is waiting.
const YIELD: Nanos = 20 * MICROSECOND;
/// Linux lets a timer be this late, and programs count on some of that when they time a wait.
const TIMER_SLACK: Nanos = 50 * MICROSECOND;
/// Every so many steps the running thread is sent to the back, which ends a loop that polls.
const FAIRNESS_PERIOD: u64 = 2048;

/// The scheduler's small choices, drawn from the seed.
pub struct Dice(Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Rng::new(seed ^ 0x5741_4b45))
    }
}

impl Chance for Dice {
    /// Without this, threads that sleep alike would always wake in one order.
    fn timer_slack(&mut self) -> Nanos {
        TIMER_SLACK + self.0.below(TIMER_SLACK)
    }

    fn waiter(&mut self, count: usize) -> usize {
        self.0.below(count as u64) as usize
    }
}

/// What a tick has found the running thread doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sampled {
    Working,
    /// It has been stopped, and time has passed.
    Spinning,
    /// It spins, and nothing in the process could end that.
    SpinningAlone,
}

pub struct Explorer {
    steps: u64,
    /// The running thread has just started, or passed a switch point.
    may_stall: bool,
    /// The threads whose last step read a clock. A program takes two readings in a row for one instant,
    /// as when it converts a deadline between clocks, so no stall comes between them.
    clock_readers: FxHashSet<Slot>,
    /// The step under way reads a clock.
    is_reading: bool,
    /// The program has read the time, or waited with a deadline.
    has_used_clock: bool,
    most_threads: usize,
    holds: Holds,
    breakpoints: Option<Breakpoints>,
    time: VirtualTime,
    spins: SpinDetector,
}

/// Notes something that may differ when the same seed is run again.
pub fn note_outside(watch: &mut Watch, what: &'static str) {
    if let Some(recorder) = watch.recorder() {
        recorder.note_outside(what);
    }
}

/// Real time passes by itself.
fn pass_time(clock: &mut Clock, duration: Nanos) {
    if clock.is_virtual() {
        clock.advance_to(clock.now() + duration);
    } else {
        clock.read();
    }
}

impl Explorer {
    pub fn new(settings: &Settings, seed: u64, clock: &Clock) -> Self {
        // Also on real time, so that a seed has the same switch points on either. Where the kernel
        // refuses, only the exported functions tell virtual time.
        let _ = vdso::make_clocks_trap();
        Self {
            steps: 0,
            may_stall: false,
            clock_readers: FxHashSet::default(),
            is_reading: false,
            has_used_clock: false,
            most_threads: 1,
            holds: Holds::new(seed, settings.stall),
            breakpoints: Breakpoints::new(&settings.breakpoints),
            time: VirtualTime::new(clock),
            spins: SpinDetector::default(),
        }
    }

    /// Lets the policy choose again, before the running thread operates on `object`.
    pub fn on_switch_point(&mut self, sched: &mut Scheduler, code: &mut Code, object: usize) {
        self.breakpoints.iter_mut().for_each(|breakpoints| breakpoints.look_for_new_code(code));
        let is_slow = sched.is_sleeper_next() && !self.holds.any();
        self.step(sched, if is_slow { STEP_BESIDE_A_SLEEPER } else { STEP });
        let is_due = self.steps.is_multiple_of(FAIRNESS_PERIOD);
        sched.request_switch(if is_due { Reason::Expired } else { Reason::Point(object) });
    }

    /// While a thread is held, time that passes would be a stall.
    pub fn on_yield(&mut self, sched: &mut Scheduler) {
        self.step(sched, if self.holds.any() { STEP } else { YIELD });
    }

    fn step(&mut self, sched: &mut Scheduler, duration: Nanos) {
        self.steps += 1;
        self.may_stall = true;
        if std::mem::take(&mut self.is_reading) {
            self.clock_readers.insert(sched.current());
        } else if !self.clock_readers.is_empty() {
            self.clock_readers.remove(&sched.current());
        }
        self.most_threads = self.most_threads.max(sched.threads.count());
        pass_time(&mut sched.clock, duration);
        self.holds.release_overdue(sched, self.steps);
    }

    pub fn on_clock_reading(&mut self, sched: &mut Scheduler) {
        (self.has_used_clock, self.is_reading) = (true, true);
        self.time.keep_up(&mut sched.clock);
        let delay =
            if self.clock_readers.contains(&sched.current()) { 0 } else { self.holds.delay_reading() };
        if delay > 0 && !sched.clock.is_virtual() {
            virtual_time::sleep(delay);
        }
        pass_time(&mut sched.clock, CALL + delay);
    }

    /// The running thread's system call has ended.
    #[allow(non_upper_case_globals, reason = "the kernel's names")]
    pub fn on_system_call(&mut self, sched: &mut Scheduler, call: &Call) {
        use libc::*;
        match call.number {
            SYS_clock_gettime | SYS_gettimeofday | SYS_time => return self.on_clock_reading(sched),
            SYS_alarm | SYS_setitimer => self.time.note_alarm(&sched.clock),
            SYS_timer_settime | SYS_timerfd_settime | SYS_io_uring_enter | SYS_io_submit => {
                self.time.note_real_timer(&sched.clock);
            }
            SYS_mmap | SYS_mprotect if call.int(2) & PROT_EXEC != 0 => {
                let is_generated = call.number == SYS_mprotect || call.int(3) & MAP_ANONYMOUS != 0;
                self.breakpoints.iter_mut().for_each(|breakpoints| breakpoints.on_new_code(is_generated));
            }
            _ => {}
        }
        self.time.keep_up(&mut sched.clock);
        pass_time(&mut sched.clock, if self.holds.any() { 0 } else { CALL });
    }

    pub fn on_event(&mut self, event: &Event, watch: &mut Watch) {
        watch.recorder().into_iter().for_each(|recorder| recorder.set_steps(self.steps));
        self.may_stall |= matches!(event, Event::Started { .. });
    }

    /// Whether a signal from outside is one that has come only because of a debugger, and is dropped.
    pub fn discounts(&mut self, clock: &Clock, info: &SigInfo) -> bool {
        (info.signal, info.code) == (libc::SIGALRM, libc::SI_KERNEL) && self.time.defer_alarm(clock)
    }

    /// A signal has stopped the program. Until it leaves again, the thread's flags are as the program
    /// knows them, so handlers, children and observers see nothing of a single step.
    pub fn on_trap(&mut self, context: &mut Context, code: &mut Code) {
        self.breakpoints.iter_mut().for_each(|breakpoints| breakpoints.on_trap(context, code));
    }

    /// Takes a fault that exploration caused. False if the fault is the program's own.
    pub fn on_fault(&mut self, sched: &mut Scheduler, code: &mut Code, fault: &SigInfo) -> bool {
        let Some(breakpoints) = &mut self.breakpoints else { return false };
        match breakpoints.on_fault(sched, code, fault, self.steps) {
            Fault::Programs => return false,
            Fault::Passed => {}
            Fault::Hold => self.holds.hold(sched, self.steps),
        }
        true
    }

    /// The current thread is about to go back to the program. False if it has been held instead.
    pub fn lets_leave(&mut self, sched: &mut Scheduler, code: &mut Code) -> bool {
        self.has_used_clock |= sched.next_deadline() != NEVER;
        if std::mem::take(&mut self.may_stall) && !self.clock_readers.contains(&sched.current()) {
            self.holds.offer_stall(sched, self.steps);
        }
        if let Some(breakpoints) = self.breakpoints.as_mut().filter(|_| sched.is_running()) {
            breakpoints.on_leave(sched, code, self.steps);
        }
        sched.is_running()
    }

    /// The program is about to unmap or reprotect `range`.
    pub fn on_remap(&mut self, code: &mut Code, range: &Range<usize>) {
        self.breakpoints.iter_mut().for_each(|breakpoints| breakpoints.keep_out_of(code, range));
    }

    /// A child has no runtime to take its traps. They come back unless it runs beside us, in this memory.
    pub fn on_fork(&mut self, code: &mut Code, is_concurrent: bool) {
        code.traps.set_lifted(true);
        if is_concurrent {
            self.on_remap(code, &(0..usize::MAX));
        }
    }

    /// The observers are about to write their files.
    pub fn on_wind_up(&mut self, sched: &mut Scheduler, watch: &mut Watch) {
        let Some(recorder) = watch.recorder() else { return };
        recorder.set_steps(self.steps);
        recorder.write_coverage(|is_own| {
            format!(
                "\"threads\":{},\"elapsed_ns\":{},\"stalled_ns\":{},\"used_clock\":{}{}",
                self.most_threads,
                sched.clock.now(),
                self.holds.stalled(),
                self.has_used_clock,
                self.breakpoints.as_ref().map(|breakpoints| breakpoints.json(is_own)).unwrap_or_default(),
            )
        });
    }

    /// How much real time passes between two ticks.
    pub fn sampling_period(&self) -> Nanos {
        self.spins.period()
    }

    pub fn on_tick(&mut self, sched: &mut Scheduler, watch: &mut Watch) -> Sampled {
        if !sched.is_running() {
            return Sampled::Working;
        } else if !sched.clock.is_virtual() && sched.next_deadline() <= sched.clock.read() {
            // On real time, a computation must not keep a sleeper from waking.
            sched.request_switch(Reason::Expired);
            return Sampled::Spinning;
        }
        let progress = (self.steps + 1, self.breakpoints.as_ref().map_or(0, Breakpoints::traps_taken));
        let Some(spin) = self.spins.sample(progress, &sched.thread().context.registers) else {
            return Sampled::Working;
        };
        self.holds.release_all(sched);
        if !sched.has_ready() && !sched.has_io_waiters() && sched.next_deadline() == NEVER {
            return Sampled::SpinningAlone;
        }
        self.spins.note_stop(spin);
        note_outside(watch, "the timer backstop, which stopped a thread between switch points");
        // With nobody ready, only the passing of time can end the spin.
        let passed = if sched.has_ready() { SPINNERS_PERIOD } else { LONGEST_GAP };
        pass_time(&mut sched.clock, passed);
        sched.request_switch(Reason::Expired);
        Sampled::Spinning
    }

    /// A thread is about to wait inside the kernel.
    pub fn on_kernel_wait(&mut self, clock: &Clock, watch: &mut Watch) {
        note_outside(watch, "a blocking call that another process or the kernel completed");
        self.time.anchor(clock);
    }

    /// Something outside has happened, perhaps at the end of a time that the kernel kept.
    pub fn on_outside_event(&mut self, clock: &mut Clock) {
        self.time.catch_up(clock);
    }

    /// The carrier may be about to sleep, while a thread is held.
    pub fn on_nobody_ready(&mut self, sched: &mut Scheduler, poller: &mut Poller) {
        self.has_used_clock |= sched.next_deadline() != NEVER;
        if self.holds.any() {
            poller.poll_without_waiting(sched);
            if !sched.has_ready() {
                self.holds.release_or_stall(sched);
            }
        }
    }

    /// No thread is ready. Waits for one, for `timeout` at most.
    pub fn on_idle(
        &mut self,
        sched: &mut Scheduler,
        poller: &mut Poller,
        helpers: &Helpers,
        watch: &mut Watch,
        timeout: Option<Nanos>,
    ) {
        if !sched.clock.is_virtual() {
            note_outside(watch, "the real clock");
            return poller.poll(sched, timeout);
        }
        poller.poll_without_waiting(sched);
        if !sched.has_ready() && !self.time.jump(sched, poller, helpers, timeout) {
            note_outside(watch, "a wait for input, a signal or another process");
            self.time.wait_for_real(sched, poller, timeout);
        }
    }
}
