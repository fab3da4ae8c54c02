//! Turns the scheduler's events into the recorder's. A thread that stops and is picked again at once
//! has not stopped, as far as statistics and traces go.

use crate::config::{MILLISECOND, Settings};
use crate::observe::event::{self, ReadWord, Registers, Stop, ThreadId};
use crate::observe::{Decision, Recorder};
use crate::policy::{Nanos, Reservation};
use crate::runtime::sched::NEVER;
use crate::runtime::sched::events::{Entry, Event};

/// A process that is killed outright loses at most this much of its trace.
const FLUSH_DELAY: Nanos = 100 * MILLISECOND;

pub(super) struct Recording {
    pub recorder: Recorder,
    has_trace: bool,
    flush_at: Nanos,
    /// The thread that stopped last, why and where.
    stopped: Option<(ThreadId, Stop, Box<Registers>)>,
    level: Option<u8>,
}

/// Whether the thread is still ready, and so may be picked again at once.
fn stays_ready(why: Stop) -> bool {
    !matches!(why, Stop::Blocked(_) | Stop::Exited)
}

impl Recording {
    pub fn new(recorder: Recorder, settings: &Settings) -> Self {
        Self { recorder, has_trace: settings.trace.is_some(), flush_at: NEVER, stopped: None, level: None }
    }

    pub fn flush_at(&self) -> Nanos {
        self.flush_at
    }

    pub fn flush_if_due(&mut self, now: Nanos) {
        if self.flush_at <= now {
            self.flush_at = NEVER;
            self.recorder.flush();
        }
    }

    pub fn record(&mut self, Entry { time, thread, event }: Entry, read: ReadWord) {
        match event {
            Event::Created { parent } => self.emit(time, thread, event::Event::Created { parent }),
            Event::Renamed(name) => self.emit(time, thread, event::Event::Renamed(name)),
            Event::StartsAt(address) => self.emit(time, thread, event::Event::StartsAt(address)),
            Event::Reserved(Reservation { deadline, period, .. }) => {
                self.emit(time, thread, event::Event::Reserved { deadline, period });
            }
            Event::Woken { by } => self.emit(time, thread, event::Event::Woken { by }),
            Event::Started { level } => self.record_start(time, thread, level, read),
            Event::Stopped { why, registers } => {
                self.stopped = Some((thread, why, registers));
                if !stays_ready(why) {
                    self.emit(time, thread, event::Event::Stopped(why));
                }
            }
            Event::WaitsForLock => {}
        }
    }

    fn record_start(&mut self, time: Nanos, thread: ThreadId, level: Option<u8>, read: ReadWord) {
        let moved = std::mem::replace(&mut self.level, level) != level;
        if let Some((last, why, registers)) = self.stopped.take() {
            let decision =
                Decision { from: last, to: thread, why, step: self.recorder.steps(), registers: &registers };
            self.recorder.record_decision(time, &decision, read);
            match (stays_ready(why), last == thread) {
                (true, true) if moved => return self.emit(time, thread, event::Event::Moved { level }),
                (true, true) => return,
                (true, false) => self.emit(time, last, event::Event::Stopped(why)),
                (false, _) => {}
            }
        }
        self.emit(time, thread, event::Event::Started { level });
    }

    fn emit(&mut self, time: Nanos, thread: ThreadId, event: event::Event) {
        self.recorder.record(time, thread, event);
        if self.flush_at == NEVER && self.has_trace {
            self.flush_at = time + FLUSH_DELAY;
        }
    }
}
