//! How threads and the process begin and end.

use super::Runtime;
use super::park::ANY_BIT;
use super::queues::Key;
use super::thread::{Scheduling, Thread, Tid};
use crate::observe::event::{Event, Name, Stop};
use crate::policy::{Reason, Slot};
use crate::sys::raw::{self, Call};
use crate::sys::{Errno, heap, rseq, user};

/// The heap that is set aside so that running out of memory fails `pthread_create` and nothing else:
/// a base, and for each thread its saved vector state and its share of the tables.
const RESERVE_BASE: usize = 1 << 20;
const RESERVE_PER_THREAD: usize = 4 << 10;

impl Scheduling {
    /// What a new thread or process gets.
    pub fn for_child(&self) -> Self {
        let mut child = self.clone();
        if self.class & libc::SCHED_RESET_ON_FORK != 0 {
            (child.class, child.priority, child.nice) = (libc::SCHED_OTHER, 0, self.nice.max(0));
        }
        child
    }
}

impl Runtime {
    /// Makes a ready copy of the current thread, to which its system call returns 0.
    pub fn spawn(&mut self, set_up: impl FnOnce(&mut Thread)) -> Result<Tid, Errno> {
        heap::reserve(RESERVE_BASE + RESERVE_PER_THREAD * self.threads.count()).map_err(|_| Errno::AGAIN)?;
        if self.explorer.is_some() {
            self.redraw_burst();
        }
        let (id, tid) = (self.threads.next_id(), self.threads.fresh_tid());
        let parent = self.thread();
        let mut child = Thread::new(id, tid, parent.name, parent.scheduling.for_child());
        child.context.inherit(&mut parent.context);
        child.context.registers.rax = 0;
        child.signals.mask = parent.signals.mask;
        set_up(&mut child);
        let parent = Some(parent.id);
        let slot = self.threads.insert(child);
        self.admit(slot, parent);
        Ok(tid)
    }

    pub(super) fn admit(&mut self, slot: Slot, parent: Option<u64>) {
        self.policy.admit(slot, self.threads[slot].rank);
        self.record(slot, Event::Created { parent });
        self.make_ready(slot, Reason::Created);
    }

    pub fn rename(&mut self, slot: Slot, name: Name) {
        let thread = &mut self.threads[slot];
        (thread.name, thread.is_named) = (name, true);
        self.record(slot, Event::Renamed(name));
        if self.threads[slot].tid() == self.pid {
            let _ = Call::new(libc::SYS_prctl, [libc::PR_SET_NAME as usize, raw::input(&name)]).make();
        }
    }

    /// Ends the current thread, as the `exit` system call does.
    pub fn exit_thread(&mut self, status: i32) {
        let slot = self.current;
        if self.thread().tid() == self.pid {
            self.threads.main_status = status;
            // In a forked child, the area is on a stack that glibc may now free.
            rseq::set_registered(self.thread().context.fs_base, false);
        }
        if self.threads.count() == 1 {
            self.exit_process(self.threads.main_status);
        }
        self.release_robust_locks(slot);
        self.abandon_condvar(slot);
        self.set_mask(crate::sys::signal::SigSet::ALL);
        if !self.thread().donations.is_empty() {
            self.drop_donations(|_| true);
        }
        let word = self.thread().clear_tid;
        if word != 0 && user::write(word, 0_u32).is_ok() {
            self.wake_key(Key(word), ANY_BIT, 1);
        }
        self.audit_exit();
        self.stop(Stop::Exited);
        self.policy.retire(slot);
        self.threads.remove_current(slot);
    }

    /// Does what the kernel would for each thread that it does not know, and writes the observers' files.
    pub fn wind_up(&mut self) {
        self.redraw_burst();
        let others = self.threads.iter().filter(|(_, thread)| thread.tid() != self.pid);
        let slots: Vec<Slot> = others.map(|(slot, _)| slot).collect();
        slots.into_iter().for_each(|slot| self.release_robust_locks(slot));
        self.finish_recording();
    }

    pub fn exit_process(&mut self, status: i32) -> ! {
        self.wind_up();
        raw::exit_group(status)
    }
}
