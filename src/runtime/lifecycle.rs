//! How threads and the process begin and end, which concerns every part.

use super::Runtime;
use super::sched::thread::{Thread, Tid};
use super::sync::robust;
use super::watch::Deadlock;
use crate::config::{DeadlockMode, MICROSECOND};
use crate::policy::Slot;
use crate::sys::frame::Departure;
use crate::sys::signal::{self, Action, AltStack, SigInfo, SigSet};
use crate::sys::{Errno, heap, raw, rseq};

/// The heap that is set aside so that running out of memory fails `pthread_create` and nothing else:
/// a base, and for each thread its saved vector state and its share of the tables.
const RESERVE_BASE: usize = 1 << 20;
const RESERVE_PER_THREAD: usize = 4 << 10;
const DEADLOCK_STATUS: i32 = 86;

impl Runtime {
    /// Makes a ready copy of the current thread, to which its system call returns 0.
    pub fn spawn(&mut self, set_up: impl FnOnce(&mut Thread)) -> Result<Tid, Errno> {
        heap::reserve(RESERVE_BASE + RESERVE_PER_THREAD * self.sched.threads.count())
            .map_err(|_| Errno::AGAIN)?;
        let child = self.sched.spawn(set_up);
        self.signals.admit(child, self.sched.current());
        self.calls.admit(child);
        Ok(self.sched.threads[child].tid())
    }

    /// Ends the current thread, as the `exit` system call does.
    pub fn exit_thread(&mut self, status: i32) {
        let slot = self.sched.current();
        if self.sched.threads.is_main(slot) {
            self.main_status = status;
            // In a forked child, the area is on a stack that glibc may now free.
            rseq::set_registered(self.thread().context.fs_base, false);
        }
        if self.sched.threads.count() == 1 {
            self.exit_process(self.main_status);
        }
        robust::release_locks(&mut self.sched, slot);
        self.signals.set_mask(&mut self.sched, SigSet::ALL);
        self.watch.on_exit(&mut self.sched);
        self.sched.exit();
    }

    /// Does what the kernel would for each thread that it does not know, and writes the observers' files.
    pub fn wind_up(&mut self) {
        let threads = &self.sched.threads;
        let others: Vec<Slot> =
            threads.iter().map(|(slot, _)| slot).filter(|&slot| !threads.is_main(slot)).collect();
        others.into_iter().for_each(|slot| robust::release_locks(&mut self.sched, slot));
        self.pass_on_events();
        if let Some(explorer) = &mut self.explorer {
            explorer.on_wind_up(&mut self.sched, &mut self.watch);
        }
        if let Some(recorder) = self.watch.recorder() {
            recorder.finish(self.sched.clock.read());
        }
    }

    pub fn exit_process(&mut self, status: i32) -> ! {
        self.sched.finish_policy();
        self.pass_on_events();
        self.watch.on_process_exit(&mut self.sched, status);
        self.wind_up();
        raw::exit_group(status)
    }

    pub(super) fn act_on_deadlock(&mut self, found: Option<Deadlock>) {
        let Some(Deadlock) = found else { return };
        let clock = &mut self.sched.clock;
        if clock.is_virtual() {
            // The last waits must last a moment to show in a trace.
            clock.advance_to(clock.now() + MICROSECOND);
        }
        if self.settings.deadlock == DeadlockMode::Exit {
            self.exit_process(DEADLOCK_STATUS);
        }
    }

    /// Ends the process by a signal, with the running thread's registers in any core dump.
    pub(super) fn die(&mut self, info: &SigInfo) -> ! {
        self.pass_on_events();
        self.watch.on_fatal_signal(&mut self.sched, info);
        self.wind_up();
        let pid = self.sched.threads.pid();
        signal::swap_mask(SigSet::ALL);
        if pid == 1 {
            raw::die_of_fault(info.signal);
        }
        signal::swap_action(info.signal, &Action::default());
        if signal::queue_to_carrier(pid, info).is_err() {
            signal::send(pid, pid, info.signal);
        }
        let others = SigSet::ALL - SigSet::only(info.signal);
        if self.sched.is_running() {
            Departure::new(&mut self.thread().context, others, AltStack::DISABLED, |_| {}).go();
        }
        signal::swap_mask(others);
        self.exit_process(128 + info.signal)
    }
}
