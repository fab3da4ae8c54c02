//! How a thread enters the scheduler, and how it leaves.

use super::Scheduler;
use super::events::Event;
use super::park::ANY_BIT;
use super::queues::Key;
use super::thread::Thread;
use crate::observe::event::{Name, Stop, ThreadId};
use crate::policy::{Reason, Slot};
use crate::sys::raw::{self, Call};
use crate::sys::user;
use std::sync::atomic::Ordering::Relaxed;

impl Scheduler {
    /// Makes a ready copy of the current thread, to which its system call returns 0.
    #[inline]
    pub fn spawn(&mut self, set_up: impl FnOnce(&mut Thread)) -> Slot {
        let (id, tid) = (self.threads.next_id(), self.threads.fresh_tid());
        let parent = self.thread();
        let mut child = Thread::new(id, tid, parent.name, parent.scheduling.for_child());
        child.context.inherit(&mut parent.context);
        child.context.registers.rax = 0;
        set_up(&mut child);
        let parent = Some(parent.id);
        let slot = self.threads.insert(child);
        self.admit(slot, parent);
        if self.events.are_logged
            && let address @ 1.. = self.thread().user_side.start_function.swap(0, Relaxed)
        {
            self.log(slot, Event::StartsAt(address));
        }
        slot
    }

    pub(super) fn admit(&mut self, slot: Slot, parent: Option<ThreadId>) {
        self.policy.admit(slot, self.threads[slot].rank);
        self.announce(slot, |_| Event::Created { parent });
        self.make_ready(slot, Reason::Created);
    }

    pub fn rename(&mut self, slot: Slot, name: Name) {
        let thread = &mut self.threads[slot];
        (thread.name, thread.is_named) = (name, true);
        self.policy.set_name(slot, name);
        self.announce(slot, |_| Event::Renamed(name));
        if self.threads.is_main(slot) {
            let _ = Call::new(libc::SYS_prctl, [libc::PR_SET_NAME as usize, raw::input(&name)]).make();
        }
    }

    /// The process is about to exit.
    pub fn finish_policy(&mut self) {
        self.policy.finish();
    }

    /// Ends the current thread, and wakes whoever is joining it.
    pub fn exit(&mut self) {
        let slot = self.current;
        self.abandon_place(slot);
        if !self.thread().donations.is_empty() {
            self.drop_donations(|_| true);
        }
        let word = self.thread().clear_tid;
        if word != 0 && user::write(word, 0_u32).is_ok() {
            self.wake_key(Key(word), ANY_BIT, 1);
        }
        self.stop(Stop::Exited);
        self.policy.retire(slot);
        self.threads.remove_current(slot);
    }
}
