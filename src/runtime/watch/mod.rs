//! Feeds statistics, traces and deadlock detection from the scheduler's events.

mod deadlock;
mod recording;
mod rwlock;

use crate::config::Settings;
use crate::observe::{Recorder, say};
use crate::policy::Nanos;
use crate::runtime::sched::events::{Entry, Event};
use crate::runtime::sched::{NEVER, Scheduler};
use crate::runtime::signals::Signals;
use crate::sys::user;
use deadlock::DeadlockDetector;
use recording::Recording;

fn read_word(address: usize) -> Option<u64> {
    user::read(address).ok()
}

/// A deadlock has been found and reported.
#[must_use]
pub struct Deadlock;

pub struct Watch {
    detector: DeadlockDetector,
    /// Only when statistics, a trace or a schedule summary were asked for.
    recording: Option<Box<Recording>>,
}

impl Watch {
    pub fn new(sched: &mut Scheduler, settings: &Settings, recorder: Option<Recorder>) -> Self {
        Self {
            detector: DeadlockDetector::new(sched, settings.deadlock),
            recording: recorder.map(|recorder| Box::new(Recording::new(recorder, settings))),
        }
    }

    pub fn on_event(&mut self, sched: &mut Scheduler, entry: Entry) {
        if let Event::WaitsForLock = entry.event {
            self.detector.plan_check(sched);
        } else if let Some(recording) = &mut self.recording {
            recording.record(entry, read_word);
            sched.want_tick_by(recording.flush_at());
        }
    }

    /// The current thread is exiting, perhaps with locks held.
    pub fn on_exit(&mut self, sched: &mut Scheduler) {
        self.detector.on_exit(sched);
    }

    /// When [`Watch::do_what_is_due`] next has work.
    pub fn next_deadline(&self) -> Nanos {
        self.recording.as_ref().map_or(NEVER, |recording| recording.flush_at()).min(self.detector.due())
    }

    pub fn do_what_is_due(&mut self, sched: &mut Scheduler) -> Option<Deadlock> {
        let now = sched.clock.now();
        if let Some(recording) = &mut self.recording {
            recording.flush_if_due(now);
        }
        if self.detector.due() <= now { self.check(sched, false) } else { None }
    }

    /// Makes a planned check for deadlocks at once, where time stands still.
    pub fn check_early(&mut self, sched: &mut Scheduler) -> Option<Deadlock> {
        if self.detector.due() == NEVER { None } else { self.check(sched, false) }
    }

    /// No thread is ready, asleep or waiting for I/O.
    pub fn on_standstill(&mut self, sched: &mut Scheduler, signals: &Signals) -> Option<Deadlock> {
        let is_stuck = self.detector.is_enabled() && !deadlock::may_wait_for_a_signal(sched, signals);
        if is_stuck { self.check(sched, true) } else { None }
    }

    fn check(&mut self, sched: &mut Scheduler, standstill: bool) -> Option<Deadlock> {
        say(&self.detector.check(sched, standstill, read_word)?);
        if let Some(recorder) = self.recorder() {
            recorder.note_deadlock();
        }
        Some(Deadlock)
    }

    pub fn recorder(&mut self) -> Option<&mut Recorder> {
        self.recording.as_mut().map(|recording| &mut recording.recorder)
    }
}
