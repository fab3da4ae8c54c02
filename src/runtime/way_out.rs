//! What happens between the end of the runtime's work and the return to the program.

use super::Runtime;
use super::explore::{self, Sampled};
use crate::policy::Nanos;
use crate::sys::catch::INBOX;
use crate::sys::entry::CARRIER;
use crate::sys::{helper, rarely};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

impl Runtime {
    /// The usual case, a switch at most, is inlined into each way in.
    #[inline(always)]
    pub(super) fn finish(&mut self) {
        self.reschedule();
        if self.sched.has_chores() {
            rarely();
            self.do_chores();
        }
    }

    #[inline(always)]
    fn reschedule(&mut self) {
        if CARRIER.attention.load(Relaxed) {
            self.attend();
        }
        self.sched.give_way();
        if !self.sched.is_running() {
            if !self.sched.has_ready() {
                self.idle();
            }
            self.sched.switch();
        }
    }

    #[inline(never)]
    fn do_chores(&mut self) {
        loop {
            if self.sched.has_events() {
                self.pass_on_events();
            }
            if self.sched.needs_tick() {
                match &self.explorer {
                    Some(explorer) => self.sched.arm_sampling_tick(explorer.sampling_period()),
                    None => {
                        let (sample, now) = (self.sched.take_sample_time(), self.sched.clock.read());
                        let alarms = [
                            self.watch.next_deadline(),
                            self.spins.next_deadline(),
                            self.helpers.next_deadline(now),
                        ];
                        self.sched.arm_tick(alarms.into_iter().fold(sample, Nanos::min));
                    }
                }
            }
            let thread = self.sched.thread();
            if std::mem::take(&mut thread.in_system_call) {
                (self.resume_call)(self);
            } else if thread.check_signals {
                self.signals.deliver(&mut self.sched);
            } else if self
                .explorer
                .as_mut()
                .is_none_or(|explorer| explorer.lets_leave(&mut self.sched, &mut self.code))
            {
                break;
            }
            self.reschedule();
        }
    }

    /// Hands the scheduler's events to those that read them.
    #[inline]
    pub(super) fn pass_on_events(&mut self) {
        while let Some(entry) = self.sched.next_event() {
            if let Some(explorer) = &mut self.explorer {
                explorer.on_event(&entry.event, &mut self.watch);
            }
            self.watch.on_event(&mut self.sched, entry);
        }
    }

    /// Sees to the ticks, signals and helpers' results that have come in.
    #[cold]
    pub fn attend(&mut self) {
        CARRIER.attention.store(false, SeqCst);
        self.collect_signals(false);
        if helper::has_news() {
            self.collect_jobs();
        }
        if let Some(info) = self.signals.fatal() {
            self.die(&info);
        }
        if INBOX.ticked.swap(false, SeqCst) {
            self.on_tick();
        }
    }

    /// Takes in the signals that the real handler has noted. `from_kill` says that the current thread
    /// has just sent one.
    pub fn collect_signals(&mut self, from_kill: bool) {
        let mut any = false;
        while let Some(info) = INBOX.take_signal() {
            any = true;
            self.sched.clock.read();
            if let Some(explorer) = self.explorer.as_mut().filter(|_| self.signals.is_from_outside(&info)) {
                if explorer.discounts(&self.sched.clock, &info) {
                    continue;
                }
                explore::note_outside(&mut self.watch, "a signal from a timer or another process");
                explorer.on_outside_event(&mut self.sched.clock);
            }
            if info.signal == libc::SIGCHLD {
                self.poller.forget_modes();
            } else if info.signal == libc::SIGTERM {
                self.watch.on_termination(&mut self.sched);
            }
            self.signals.receive(&mut self.sched, info, from_kill);
        }
        if any {
            self.signals.sync_real_mask(true);
        }
    }

    fn collect_jobs(&mut self) {
        if let Some(explorer) = &mut self.explorer {
            explorer.on_outside_event(&mut self.sched.clock);
        }
        let has_sighting = self.helpers.collect(&mut self.sched, |sched, finished| {
            self.calls.note_help(finished.thread, finished.ending);
            if let Some(info) = finished.raised {
                let _ = self.signals.send_to_thread(sched, finished.thread, info);
            }
        });
        if has_sighting {
            self.poll_beside_running();
        }
    }

    fn on_tick(&mut self) {
        self.sched.on_tick();
        match self.explorer.as_mut().map(|explorer| explorer.on_tick(&mut self.sched, &mut self.watch)) {
            None => {
                self.wake_those_due();
                self.spins.on_tick(&mut self.sched, &mut self.code);
            }
            Some(Sampled::Spinning) => self.wake_those_due(),
            Some(Sampled::SpinningAlone) => {
                let found = self.watch.check_early(&mut self.sched);
                self.act_on_deadlock(found);
            }
            Some(Sampled::Working) => {}
        }
    }
}
