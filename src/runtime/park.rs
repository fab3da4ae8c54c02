//! The one park. Mutexes, condition variables, futexes, sleeps and I/O all wait here.
//!
//! A thread joins any number of queues, then parks with a deadline. Whichever comes first, a
//! wake-up, the deadline or a signal, takes it out of them all.

use super::queues::{Key, NodeId, Presence, Waiter};
use super::{NEVER, Runtime};
use crate::observe::event::{Event, Stop, WaitKind};
use crate::policy::{Nanos, Reason, Slot};
use std::collections::BTreeSet;

pub const ANY_BIT: u32 = !0;

/// Why a park ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Wake {
    Woken,
    /// Woken, and handed the lock that it waited for.
    Granted,
    TimedOut,
    /// There may be a signal to handle.
    Interrupted,
}

impl Wake {
    /// Reads the answer that the runtime left in rax.
    #[inline(always)]
    pub fn from_answer(answer: usize) -> Self {
        [Self::Woken, Self::Granted, Self::TimedOut, Self::Interrupted][answer & 3]
    }
}

pub(super) type Timers = BTreeSet<(Nanos, Slot)>;

impl Runtime {
    /// Puts the current thread in a queue. It must then park, or leave its queues.
    #[inline(always)]
    pub fn enqueue(&mut self, key: Key, bits: u32, index: u8) {
        let (slot, thread) = (self.current, self.threads.current());
        let (sibling, priority, presence) = (thread.nodes, thread.rank.priority, Presence::Here);
        thread.nodes =
            Some(self.queues.push(Waiter { key, thread: slot, bits, sibling, priority, index, presence }));
    }

    #[inline(always)]
    pub fn leave_queues(&mut self, slot: Slot) {
        let mut next = self.threads[slot].nodes.take();
        while let Some(node) = next {
            next = self.queues.remove(node);
        }
    }

    /// Blocks the current thread. The switch itself happens in [`Runtime::finish`].
    #[inline(always)]
    pub fn park(&mut self, kind: WaitKind, deadline: Nanos) {
        self.stop(Stop::Blocked(kind));
        self.thread().blocked = Some(kind);
        if deadline != NEVER {
            self.start_timer(deadline);
        } else if matches!(kind, WaitKind::Mutex | WaitKind::Rwlock | WaitKind::Join) {
            self.request_audit();
        }
        match kind {
            WaitKind::Io => {
                self.poller.waiters += 1;
                self.want_eager_poll();
            }
            WaitKind::Signal => self.signals.waiters += 1,
            _ => {}
        }
    }

    #[cold]
    fn start_timer(&mut self, deadline: Nanos) {
        let deadline = deadline.saturating_add(self.draw_slack()).min(NEVER - 1);
        self.thread().deadline = deadline;
        self.timers.insert((deadline, self.current));
        self.tick.want_by(deadline);
    }

    /// Whether a wait would time out at once. It then counts as a yield, as a loop of them must.
    #[inline(always)]
    pub fn has_passed(&mut self, deadline: Nanos) -> bool {
        let passed = deadline <= self.clock.now();
        if passed {
            self.preempt = Some(Reason::Yielded);
        }
        passed
    }

    /// Makes a blocked thread ready.
    #[inline(always)]
    pub fn wake(&mut self, slot: Slot, why: Wake) {
        self.leave_queues(slot);
        let thread = &mut self.threads[slot];
        if thread.resume.is_none() {
            thread.context.registers.rax = why as usize;
        } else {
            thread.attempt.woken = Some(why);
        }
        if (thread.deadline != NEVER || thread.job.is_some() || thread.donee.is_some())
            && !self.end_wait(slot)
        {
            return;
        }
        self.unblock(slot, matches!(why, Wake::Woken | Wake::Granted));
    }

    /// Undoes the rarer parts of a wait. False if the thread must stay until its helper lets go.
    #[cold]
    pub(super) fn end_wait(&mut self, slot: Slot) -> bool {
        let deadline = std::mem::replace(&mut self.threads[slot].deadline, NEVER);
        self.timers.remove(&(deadline, slot));
        self.withdraw_donation(slot);
        let job = self.threads[slot].job;
        job.inspect(|job| job.cancel(self.pid)).is_none()
    }

    #[inline(always)]
    pub(super) fn unblock(&mut self, slot: Slot, by_current: bool) {
        let kind = self.threads[slot].blocked.take();
        debug_assert!(kind.is_some(), "only a blocked thread is woken");
        match kind {
            Some(WaitKind::Io) => self.poller.waiters -= 1,
            Some(WaitKind::Signal) => self.signals.waiters -= 1,
            _ => {}
        }
        if self.witness.is_some() {
            let by_thread = by_current && self.running && !self.poller.is_anonymous;
            let by = by_thread.then(|| self.thread().id);
            self.record(slot, Event::Woken { by });
        }
        self.make_ready(slot, Reason::Woken);
    }

    /// Wakes a thread, if it is blocked, so that it looks at its signals.
    pub fn interrupt(&mut self, slot: Slot) {
        let thread = &mut self.threads[slot];
        match thread.blocked {
            None => return,
            // The waiter asks for its signals itself, once it is ready for a handler to cancel it.
            Some(WaitKind::Condvar) => {
                thread.signals.check = false;
                self.step_away(slot);
            }
            // A wake-up that waits only for a helper to let go must not be overwritten.
            Some(_) if thread.job.is_some_and(|job| job.is_cancelled()) => return,
            Some(_) => {}
        }
        self.wake(slot, Wake::Interrupted);
    }

    /// The waiter that a wake-up on `key` would reach.
    #[inline(always)]
    pub fn next_waiter(&mut self, key: Key, bits: u32) -> Option<NodeId> {
        if self.explorer.is_some() {
            return self.draw_waiter(key, bits);
        }
        self.queues.iter(key).find(|&node| self.queues[node].bits & bits != 0)
    }

    pub fn waiter_thread(&self, node: NodeId) -> Slot {
        self.queues[node].thread
    }

    #[inline(always)]
    pub fn has_waiters(&self, key: Key) -> bool {
        self.queues.first(key).is_some()
    }

    /// Wakes up to `limit` waiters on `key`, and tells how many there were.
    #[inline(always)]
    pub fn wake_key(&mut self, key: Key, bits: u32, limit: usize) -> usize {
        let mut count = 0;
        while count < limit
            && let Some(node) = self.next_waiter(key, bits)
        {
            let Waiter { thread, index, presence, .. } = self.queues[node];
            if presence == Presence::Away {
                self.queues.unlink(node);
                self.queues[node].presence = Presence::Served;
            } else {
                self.threads[thread].attempt.woken_index = index;
                self.wake(thread, Wake::Woken);
            }
            count += 1;
        }
        count
    }

    /// Moves up to `limit` waiters to another queue, and tells how many there were.
    pub fn requeue(&mut self, from: Key, to: Key, limit: usize) -> usize {
        let nodes: Vec<NodeId> = self.queues.iter(from).take(limit).collect();
        for &node in &nodes {
            self.queues.unlink(node);
            self.queues[node].key = to;
            self.queues.link(node);
        }
        nodes.len()
    }

    /// When the runtime next has something to do by the clock.
    pub(super) fn next_deadline(&self) -> Nanos {
        let sleeper = self.timers.first().map_or(NEVER, |&(deadline, _)| deadline);
        let flush = self.witness.as_ref().map_or(NEVER, |witness| witness.flush_at);
        sleeper.min(flush).min(self.audit.due)
    }

    /// Does everything that is due by the clock's latest reading.
    pub(super) fn expire_timers(&mut self) {
        let now = self.clock.now();
        while let Some(&(_, slot)) = self.timers.first().filter(|&&(deadline, _)| deadline <= now) {
            self.wake(slot, Wake::TimedOut);
        }
        if self.audit.due <= now {
            self.audit(false);
        }
        if let Some(witness) = &mut self.witness {
            witness.flush_if_due(now);
        }
    }
}
