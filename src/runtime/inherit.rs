//! Ranks, and priority inheritance through locks under the `priority` policy.

use super::Runtime;
use super::queues::Key;
use super::thread::Tid;
use crate::config::PolicyName;
use crate::policy::{Rank, Reason, Slot};

/// A waiter lends its priority to the owner of the lock that it waits for.
#[derive(Clone, Copy)]
pub(super) struct Donation {
    donor: Slot,
    lock: Key,
}

impl Runtime {
    /// The current thread has parked on `lock`.
    #[inline]
    pub fn donate(&mut self, owner: Tid, lock: Key) {
        if self.settings.policy == PolicyName::Priority
            && let Some(owner) = self.threads.find_owner(owner, self.pid)
        {
            self.lend(self.current, owner, lock);
        }
    }

    fn lend(&mut self, donor: Slot, owner: Slot, lock: Key) {
        self.threads[donor].donee = Some(owner);
        self.threads[owner].donations.push(Donation { donor, lock });
        self.rerank(owner);
    }

    /// A waiter has stopped waiting.
    pub(super) fn withdraw_donation(&mut self, donor: Slot) {
        if let Some(owner) = self.threads[donor].donee.take() {
            self.threads[owner].donations.retain(|donation| donation.donor != donor);
            self.rerank(owner);
        }
    }

    /// The current thread is releasing `lock`.
    #[inline]
    pub fn return_donations(&mut self, lock: Key) {
        if !self.thread().donations.is_empty() {
            self.drop_donations(|donation| donation.lock == lock);
            self.rerank(self.current);
        }
    }

    /// `lock` has been handed to `heir`, so those who still wait for it lend to that thread.
    pub fn redirect_donations(&mut self, lock: Key, heir: Slot) {
        if self.settings.policy == PolicyName::Priority {
            let waiters: Vec<Slot> = self.queues.iter(lock).map(|node| self.waiter_thread(node)).collect();
            for donor in waiters {
                self.withdraw_donation(donor);
                self.lend(donor, heir, lock);
            }
        }
    }

    pub(super) fn drop_donations(&mut self, filter: impl Fn(&Donation) -> bool) {
        let dropped: Vec<Donation> =
            self.thread().donations.extract_if(.., |donation| filter(donation)).collect();
        for donation in dropped {
            self.threads[donation.donor].donee = None;
        }
    }

    /// Tells the policy a thread's rank, and passes a change on to the owner of the lock it waits for.
    pub fn rerank(&mut self, mut slot: Slot) {
        loop {
            let thread = &self.threads[slot];
            let lent = thread.donations.iter().map(|donation| self.threads[donation.donor].rank.priority);
            let rank = Rank {
                nice: thread.scheduling.nice,
                priority: lent.fold(thread.scheduling.priority, u8::max),
            };
            let old = std::mem::replace(&mut self.threads[slot].rank, rank);
            if rank == old {
                return;
            }
            self.policy.set_rank(slot, rank);
            if self.running && slot == self.current {
                if rank.priority < old.priority && self.settings.policy == PolicyName::Priority {
                    self.preempt.get_or_insert(Reason::Displaced);
                }
            } else if !self.threads[slot].is_blocked() {
                self.consider(slot);
            }
            let Some(owner) = self.threads[slot].donee else { return };
            slot = owner;
        }
    }
}
