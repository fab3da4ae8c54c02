//! Feeds statistics, traces and deadlock detection from the scheduler's events.

mod deadlock;
mod recording;
mod rwlock;

use crate::config::Settings;
use crate::observe::deadlock::Standing;
use crate::observe::end::{Cause, End};
use crate::observe::event::Stop;
use crate::observe::{Frame, Recorder, say};
use crate::policy::Nanos;
use crate::runtime::sched::events::{Entry, Event};
use crate::runtime::sched::{NEVER, Scheduler};
use crate::runtime::signals::Signals;
use crate::sys::descriptor::Notice;
use crate::sys::signal::SigInfo;
use crate::sys::{debugger, user};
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
        if let Event::Stopped { why: Stop::Held, .. } = entry.event {
            debugger::notify(Notice::Held, entry.thread);
        }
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
        let (first, report) = self.detector.check(sched, standstill, read_word)?;
        say(&report);
        debugger::notify(Notice::Deadlock, first);
        self.note_end(sched, Cause::Deadlock, |_| (report, None));
        Some(Deadlock)
    }

    /// The running thread is ending the process.
    pub fn on_process_exit(&mut self, sched: &mut Scheduler, status: i32) {
        let (id, status) = (sched.thread().id, status & 0xff);
        let is_failure = status != 0 && sched.is_running();
        let describe =
            |standing: &Standing| if is_failure { standing.exit(id, status) } else { Default::default() };
        self.note_end(sched, Cause::Exit(status), describe);
    }

    /// A signal from outside, such as a watchdog's, is no one thread's doing.
    pub fn on_fatal_signal(&mut self, sched: &mut Scheduler, info: &SigInfo) {
        let is_own = sched.is_running() && (info.is_fault() || info.pid == sched.threads.pid());
        let has_address =
            matches!(info.signal, libc::SIGSEGV | libc::SIGBUS) && (1..libc::SI_KERNEL).contains(&info.code);
        let (id, address) = (sched.thread().id, has_address.then(|| info.fault_address()));
        let describe = |standing: &Standing| {
            if is_own { standing.crash(id, info.signal, address) } else { (standing.hang(), None) }
        };
        self.note_end(sched, Cause::Signal(info.signal), describe);
    }

    /// SIGTERM has come. A handler may yet disturb the threads, so they are looked at now.
    pub fn on_termination(&mut self, sched: &mut Scheduler) {
        self.note_end(sched, Cause::Terminated, |standing| (standing.hang(), None));
    }

    #[cold]
    fn note_end(
        &mut self,
        sched: &mut Scheduler,
        cause: Cause,
        describe: impl FnOnce(&Standing) -> (String, Option<Frame>),
    ) {
        let Some(recording) = self.recording.as_mut().filter(|recording| recording.recorder.wants_end(cause))
        else {
            return;
        };
        let wants_report = recording.recorder.wants_switches();
        let (report, place) = if wants_report {
            self.detector.standing(sched, read_word, describe)
        } else {
            Default::default()
        };
        recording.recorder.note_end(sched.clock.now(), sched.thread().id, &End { cause, report, place });
    }

    pub fn recorder(&mut self) -> Option<&mut Recorder> {
        self.recording.as_mut().map(|recording| &mut recording.recorder)
    }
}
