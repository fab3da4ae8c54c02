//! Ranks, and priority inheritance through locks under the `priority` policy.

use super::Scheduler;
use super::queues::Key;
use super::thread::{Donation, Tid};
use crate::policy::{Rank, Reason, Slot};

impl Scheduler {
    /// The current thread has parked on `lock`.
    #[inline]
    pub fn donate(&mut self, owner: Tid, lock: Key) {
        if self.inherits_priority
            && let Some(owner) = self.threads.find_owner(owner)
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
        if self.inherits_priority {
            let waiters: Vec<Slot> = self.queues.iter(lock).map(|node| self.queues[node].thread).collect();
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
                if rank.priority < old.priority && self.inherits_priority {
                    self.request_switch(Reason::Displaced);
                }
            } else if self.threads[slot].blocked.is_none() {
                self.consider(slot);
            }
            let Some(owner) = self.threads[slot].donee else { return };
            slot = owner;
        }
    }
}
