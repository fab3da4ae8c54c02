//! A thread may keep its place in one queue while it runs, as in a signal handler. A wake-up that
//! reaches the place is then kept for it.

use super::Scheduler;
use super::park::ANY_BIT;
use super::queues::Presence;
use crate::policy::Slot;

impl Scheduler {
    /// Lets a thread that is in one queue run without losing its place.
    pub fn keep_place(&mut self, slot: Slot) {
        self.abandon_place(slot);
        let thread = &mut self.threads[slot];
        thread.kept_place = thread.nodes.take();
        if let Some(node) = thread.kept_place {
            self.queues[node].presence = Presence::PlaceKept;
        }
    }

    /// Puts the current thread back in its place, where it must then park. False if a wake-up came
    /// meanwhile, or if it has since given the place up to wait for something else.
    pub fn return_to_place(&mut self) -> bool {
        let Some(node) = self.thread().kept_place.take() else { return false };
        if self.queues[node].presence == Presence::WakeUpKept {
            self.queues.remove(node);
            return false;
        }
        self.queues[node].presence = Presence::Parked;
        self.thread().nodes = Some(node);
        true
    }

    /// Gives up a kept place. A wake-up that it had received goes to the next waiter.
    pub fn abandon_place(&mut self, slot: Slot) {
        if let Some(node) = self.threads[slot].kept_place.take() {
            let waiter = self.queues[node];
            self.queues.remove(node);
            if waiter.presence == Presence::WakeUpKept {
                self.wake_key(waiter.key, ANY_BIT, 1);
            }
        }
    }
}
