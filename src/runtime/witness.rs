//! Tells the observers what the scheduler does. It exists only when one of them is on.

use super::{NEVER, Runtime};
use crate::config::MILLISECOND;
use crate::observe::Recorder;
use crate::observe::event::{Event, Registers, Stop, ThreadId};
use crate::policy::{Nanos, Slot};
use crate::sys::user;

/// A process that is killed outright loses at most this much of its trace.
const FLUSH_DELAY: Nanos = 100 * MILLISECOND;

pub(super) struct Witness {
    pub recorder: Recorder,
    pub flush_at: Nanos,
    /// The thread that stopped last, and why.
    stopped: Option<(ThreadId, Stop)>,
    registers: Registers,
    level: Option<u8>,
}

pub fn read_word(address: usize) -> Option<u64> {
    user::read(address).ok()
}

impl Witness {
    pub fn new(recorder: Recorder) -> Self {
        Self { recorder, flush_at: NEVER, stopped: None, registers: [0; 17], level: None }
    }

    pub fn flush_if_due(&mut self, now: Nanos) {
        if self.flush_at <= now {
            self.flush_at = NEVER;
            self.recorder.flush();
        }
    }
}

/// Whether the thread is still ready, and so may be picked again at once.
fn stays_ready(why: Stop) -> bool {
    !matches!(why, Stop::Blocked(_) | Stop::Exited)
}

impl Runtime {
    /// Records an event at the present time.
    #[inline]
    pub(super) fn record(&mut self, slot: Slot, event: Event) {
        if self.witness.is_some() {
            if self.running {
                self.clock.read();
            }
            self.emit(self.threads[slot].id, event);
        }
    }

    #[cold]
    fn emit(&mut self, thread: ThreadId, event: Event) {
        let Some(witness) = &mut self.witness else { return };
        let now = self.clock.now();
        witness.recorder.record(now, thread, event);
        if witness.flush_at == NEVER && self.settings.trace.is_some() {
            witness.flush_at = now + FLUSH_DELAY;
            self.tick.want_by(witness.flush_at);
        }
    }

    pub(super) fn record_stop(&mut self, why: Stop) {
        let Some(witness) = &mut self.witness else { return };
        let thread = &self.threads[self.current];
        witness.stopped = Some((thread.id, why));
        if witness.recorder.wants_switches() {
            witness.registers = thread.context.registers.by_dwarf_number();
        }
        if !stays_ready(why) {
            self.emit(thread.id, Event::Stopped(why));
        }
    }

    pub(super) fn record_start(&mut self, slot: Slot) {
        let Some(witness) = &mut self.witness else { return };
        let (id, level) = (self.threads[slot].id, self.policy.level(slot));
        let moved = std::mem::replace(&mut witness.level, level) != level;
        if let Some((last, why)) = witness.stopped.take() {
            if last != id && witness.recorder.wants_switches() {
                witness.recorder.record_switch(last, id, why, &witness.registers, read_word);
            }
            match (stays_ready(why), last == id) {
                (true, true) if moved => return self.emit(id, Event::Moved { level }),
                (true, true) => return,
                (true, false) => self.emit(last, Event::Stopped(why)),
                (false, _) => {}
            }
        }
        self.emit(id, Event::Started { level });
    }

    /// Notes something that may differ when the same seed is run again.
    pub fn note_outside(&mut self, what: &'static str) {
        if let (Some(witness), Some(_)) = (&mut self.witness, &self.explorer) {
            witness.recorder.note_outside(what);
        }
    }

    pub(super) fn finish_recording(&mut self) {
        if let Some(witness) = &mut self.witness {
            if let Some(explorer) = &self.explorer {
                witness.recorder.set_steps(explorer.steps);
            }
            witness.recorder.finish(self.clock.read());
        }
    }
}
