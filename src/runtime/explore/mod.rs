//! All that only a seeded run does: switch points, drawn choices, single-step bursts and virtual time.
//!
//! The rest of the runtime tells the [`Explorer`] what happens, through the `on_*` methods. Only the
//! spin detector depends on the real clock, so a seed gives the same run each time.

mod burst;
pub mod early_readings;
mod spin_detector;
mod virtual_time;

use crate::config::{MICROSECOND, Settings};
use crate::policy::{Nanos, Reason, Rng};
use crate::runtime::io::helpers::Helpers;
use crate::runtime::io::poller::Poller;
use crate::runtime::sched::clock::Clock;
use crate::runtime::sched::events::{Chance, Event};
use crate::runtime::sched::{LONGEST_GAP, NEVER, Scheduler};
use crate::runtime::watch::Watch;
use crate::sys::context::Context;
use crate::sys::signal::SigInfo;
use burst::Bursts;
use spin_detector::{SPINNERS_PERIOD, SpinDetector};
use std::ops::Range;
use virtual_time::VirtualTime;

/// The virtual time that a switch point takes. A yield takes longer, since its caller is waiting.
const STEP: Nanos = MICROSECOND;
const YIELD: Nanos = 20 * MICROSECOND;
/// Stalls are short and few, so that a program that polls with a generous limit still passes.
const LONGEST_STALL: Nanos = 1000 * MICROSECOND;
const STALLS: u8 = 2;
/// As on Linux.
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
        self.0.below(TIMER_SLACK)
    }

    fn waiter(&mut self, count: usize) -> usize {
        self.0.below(count as u64) as usize
    }
}

/// What a tick has found the running thread doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sampled {
    Working,
    /// It has been stopped, and virtual time has passed.
    Spinning,
    /// It spins, and nothing in the process could end that.
    SpinningAlone,
}

pub struct Explorer {
    steps: u64,
    rng: Rng,
    stalls_left: u8,
    bursts: Option<Bursts>,
    time: VirtualTime,
    spins: SpinDetector,
}

/// Notes something that may differ when the same seed is run again.
pub fn note_outside(watch: &mut Watch, what: &'static str) {
    if let Some(recorder) = watch.recorder() {
        recorder.note_outside(what);
    }
}

impl Explorer {
    /// `program_code` is the code of the executable and of its own libraries.
    pub fn new(settings: &Settings, seed: u64, program_code: Vec<Range<usize>>) -> Self {
        Self {
            steps: 0,
            rng: Rng::new(seed ^ 0x5354_414c),
            stalls_left: STALLS,
            bursts: Bursts::new(settings, seed, program_code),
            time: VirtualTime::default(),
            spins: SpinDetector::default(),
        }
    }

    /// Lets the policy choose again, before the running thread operates on `object`.
    pub fn on_switch_point(&mut self, sched: &mut Scheduler, object: usize) {
        self.step(&mut sched.clock, STEP);
        let is_due = self.steps.is_multiple_of(FAIRNESS_PERIOD);
        sched.request_switch(if is_due { Reason::Expired } else { Reason::Point(object) });
    }

    pub fn on_yield(&mut self, clock: &mut Clock) {
        self.step(clock, YIELD);
    }

    fn step(&mut self, clock: &mut Clock, duration: Nanos) {
        self.steps += 1;
        self.bursts.iter_mut().for_each(Bursts::end);
        clock.advance_to(clock.now() + duration);
    }

    pub fn on_event(&mut self, event: &Event) {
        if let Event::Stopped { .. } = event {
            self.bursts.iter_mut().for_each(Bursts::end);
        }
    }

    /// A signal has stopped the program. Until [`Explorer::on_leave`], its code and the thread's flags
    /// are as the program knows them, so handlers, children and observers see nothing of a burst.
    pub fn on_trap(&mut self, context: &mut Context) {
        self.bursts.iter_mut().for_each(|bursts| bursts.suspend(context));
    }

    /// Takes a fault that exploration caused. False if the fault is the program's own.
    pub fn on_fault(&mut self, sched: &mut Scheduler, fault: &SigInfo) -> bool {
        self.bursts.as_mut().is_some_and(|bursts| bursts.take_fault(sched, fault))
    }

    /// The current thread is about to go back to the program.
    pub fn on_leave(&mut self, sched: &mut Scheduler) {
        self.bursts.iter_mut().for_each(|bursts| bursts.resume(sched));
    }

    /// The program is about to unmap or reprotect `range`.
    pub fn on_remap(&mut self, range: &Range<usize>) {
        self.bursts.iter_mut().for_each(|bursts| bursts.keep_out_of(range));
    }

    /// Whether a sleep is over before any other thread has moved, as a short one can be on a busy
    /// machine. This finds the programs that sleep instead of synchronising.
    pub fn on_sleep(&mut self, sched: &mut Scheduler, deadline: Nanos) -> bool {
        let is_short = deadline.saturating_sub(sched.clock.now()) <= LONGEST_STALL && sched.has_ready();
        let stalls = is_short && self.stalls_left > 0 && self.rng.below(8) == 0;
        if stalls {
            self.stalls_left -= 1;
            sched.clock.advance_to(deadline);
        }
        stalls
    }

    /// The observers are about to write their files.
    pub fn on_wind_up(&mut self, watch: &mut Watch) {
        self.bursts.iter_mut().for_each(Bursts::end);
        if let Some(recorder) = watch.recorder() {
            recorder.set_steps(self.steps);
        }
    }

    /// How much real time passes between two ticks.
    pub fn sampling_period(&self) -> Nanos {
        self.spins.period()
    }

    pub fn on_tick(&mut self, sched: &mut Scheduler, watch: &mut Watch) -> Sampled {
        if !sched.is_running() {
            return Sampled::Working;
        }
        let progress = (self.steps + 1, self.bursts.as_ref().map_or(0, Bursts::budget));
        let Some(spin) = self.spins.sample(progress, &sched.thread().context.registers) else {
            return Sampled::Working;
        };
        if !sched.has_ready() && !sched.has_io_waiters() && sched.next_deadline() == NEVER {
            self.bursts.iter_mut().for_each(Bursts::end);
            return Sampled::SpinningAlone;
        }
        self.spins.note_stop(spin);
        note_outside(watch, "the timer backstop, which stopped a thread between switch points");
        // With nobody ready, only the passing of time can end the spin.
        let passed = if sched.has_ready() { SPINNERS_PERIOD } else { LONGEST_GAP };
        sched.clock.advance_to(sched.clock.now() + passed);
        sched.request_switch(Reason::Expired);
        Sampled::Spinning
    }

    /// The program has started a timer that only the kernel can count down.
    pub fn on_real_timer(&mut self, clock: &Clock) {
        self.time.note_real_timer(clock);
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

    /// No thread is ready. Waits for one, for `timeout` of virtual time at most.
    pub fn on_idle(
        &mut self,
        sched: &mut Scheduler,
        poller: &mut Poller,
        helpers: &Helpers,
        watch: &mut Watch,
        timeout: Option<Nanos>,
    ) {
        poller.poll_without_waiting(sched);
        if !sched.has_ready() && !self.time.jump(sched, poller, helpers, timeout) {
            note_outside(watch, "a wait for input, a signal or another process");
            self.time.wait_for_real(sched, poller, timeout);
        }
    }
}
