//! The one park. Mutexes, condition variables, futexes, sleeps and I/O all wait here.
//!
//! A thread joins any number of queues, then parks with a deadline. Whichever comes first, a
//! wake-up, the deadline or a signal, takes it out of them all.

use super::events::Event;
use super::queues::{Key, NodeId, Presence, Waiter};
use super::thread::{Thread, Wake};
use super::{NEVER, Scheduler};
use crate::observe::event::{Stop, WaitKind};
use crate::policy::{Nanos, Reason, Slot};
use crate::sys::helper::Job;
use std::collections::BTreeSet;

pub const ANY_BIT: u32 = !0;
/// Chance draws a waiter from among the first so many, which keeps a wake-up O(1).
const DRAW_WIDTH: usize = 128;

/// How far an exported function's wait has come when the runtime is done with the call.
#[derive(Clone, Copy)]
#[must_use]
pub enum Waiting {
    /// It ended before the thread had to park.
    Over(Wake),
    /// Whoever wakes the thread says why.
    Parked,
}

pub(super) type Timers = BTreeSet<(Nanos, Slot)>;

impl Scheduler {
    /// Puts the current thread in a queue. It must then park, or leave its queues.
    #[inline(always)]
    pub fn enqueue(&mut self, key: Key, bits: u32, index: u8) {
        let (slot, thread) = (self.current, self.threads.current());
        let (sibling, priority, presence) = (thread.nodes, thread.rank.priority, Presence::Parked);
        thread.nodes =
            Some(self.queues.push(Waiter { key, thread: slot, bits, sibling, priority, index, presence }));
    }

    /// Takes the current thread out of its queues, as it is not going to park after all.
    #[inline(always)]
    pub fn leave_queues(&mut self) {
        self.dequeue(self.current);
    }

    #[inline(always)]
    fn dequeue(&mut self, slot: Slot) {
        let mut next = self.threads[slot].nodes.take();
        while let Some(node) = next {
            next = self.queues.remove(node);
        }
    }

    /// Blocks the current thread. The switch itself happens on the way out of the runtime.
    #[inline(always)]
    pub fn park(&mut self, kind: WaitKind, deadline: Nanos) {
        self.stop(Stop::Blocked(kind));
        self.thread().blocked = Some(kind);
        if deadline != NEVER {
            self.start_timer(deadline);
        } else if matches!(kind, WaitKind::Mutex | WaitKind::Rwlock | WaitKind::Join)
            && self.events.wants_lock_wait
        {
            self.events.wants_lock_wait = false;
            self.log(self.current, Event::WaitsForLock);
        }
        match kind {
            WaitKind::Io => {
                self.io_waiters += 1;
                self.want_eager_poll();
            }
            WaitKind::Signal => self.signal_waiters += 1,
            _ => {}
        }
    }

    /// Parks the current thread while a helper makes its call. A wake-up only tells the helper to give
    /// up: the thread stays blocked until [`Scheduler::end_job`].
    pub fn park_for_job(&mut self, job: &'static Job, deadline: Nanos) {
        let thread = self.thread();
        (thread.job, thread.woken) = (Some(job), None);
        self.park(WaitKind::Syscall, deadline);
    }

    pub fn end_job(&mut self, slot: Slot) {
        self.threads[slot].job = None;
        self.dequeue(slot);
        self.end_wait(slot);
        self.unblock(slot, false);
    }

    #[cold]
    fn start_timer(&mut self, deadline: Nanos) {
        let slack = self.chance.as_mut().map_or(0, |chance| chance.timer_slack());
        let deadline = deadline.saturating_add(slack).min(NEVER - 1);
        self.thread().deadline = deadline;
        self.timers.insert((deadline, self.current));
        self.want_tick_by(deadline);
    }

    /// Whether a wait would time out at once. It then counts as a yield, as a loop of them must.
    #[inline(always)]
    pub fn has_passed(&mut self, deadline: Nanos) -> bool {
        let passed = deadline <= self.clock.now();
        if passed {
            self.yield_now();
        }
        passed
    }

    /// Makes a blocked thread ready.
    #[inline(always)]
    pub fn wake(&mut self, slot: Slot, why: Wake) {
        self.dequeue(slot);
        let thread = &mut self.threads[slot];
        if thread.in_system_call {
            thread.woken = Some(why);
        } else {
            thread.context.registers.rax = why as usize;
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
    fn end_wait(&mut self, slot: Slot) -> bool {
        let deadline = std::mem::replace(&mut self.threads[slot].deadline, NEVER);
        self.timers.remove(&(deadline, slot));
        self.withdraw_donation(slot);
        self.threads[slot].job.inspect(|job| job.cancel()).is_none()
    }

    #[inline(always)]
    fn unblock(&mut self, slot: Slot, by_current: bool) {
        let kind = self.threads[slot].blocked.take();
        debug_assert!(kind.is_some(), "only a blocked thread is woken");
        match kind {
            Some(WaitKind::Io) => self.io_waiters -= 1,
            Some(WaitKind::Signal) => self.signal_waiters -= 1,
            _ => {}
        }
        self.announce(slot, |sched| {
            let by_thread = by_current && sched.running && !sched.events.is_anonymous;
            Event::Woken { by: by_thread.then(|| sched.threads[sched.current].id) }
        });
        self.make_ready(slot, Reason::Woken);
    }

    /// Wakes a thread, if it is blocked, so that it looks at its signals.
    pub fn interrupt(&mut self, slot: Slot) {
        let thread = &mut self.threads[slot];
        match thread.blocked {
            None => return,
            // The waiter asks for its signals itself, once it is ready for a handler to cancel it.
            Some(WaitKind::Condvar) => {
                thread.check_signals = false;
                self.keep_place(slot);
            }
            // A wake-up that waits only for a helper to let go must not be overwritten.
            Some(_) if thread.job.is_some_and(|job| job.is_cancelled()) => return,
            Some(_) => {}
        }
        self.wake(slot, Wake::Interrupted);
    }

    #[inline(always)]
    fn next_node(&mut self, key: Key, bits: u32) -> Option<NodeId> {
        if self.chance.is_some() {
            return self.draw_node(key, bits);
        }
        self.queues.iter(key).find(|&node| self.queues[node].bits & bits != 0)
    }

    #[cold]
    fn draw_node(&mut self, key: Key, bits: u32) -> Option<NodeId> {
        let candidates =
            || self.queues.iter(key).filter(|&node| self.queues[node].bits & bits != 0).take(DRAW_WIDTH);
        let (count, chance) = (candidates().count(), self.chance.as_mut()?);
        candidates().nth(if count > 1 { chance.waiter(count) } else { 0 })
    }

    /// The thread that a wake-up on `key` would reach.
    pub fn next_waiter(&mut self, key: Key) -> Option<Slot> {
        self.next_node(key, ANY_BIT).map(|node| self.queues[node].thread)
    }

    /// The thread at the head of the queue.
    #[inline(always)]
    pub fn first_waiter(&self, key: Key) -> Option<Slot> {
        self.queues.first(key).map(|node| self.queues[node].thread)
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
            && let Some(node) = self.next_node(key, bits)
        {
            let Waiter { thread, index, presence, .. } = self.queues[node];
            if presence == Presence::PlaceKept {
                self.queues.unlink(node);
                self.queues[node].presence = Presence::WakeUpKept;
            } else {
                self.threads[thread].woken_index = index;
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

    /// What a thread waits for, if only a wake-up or a signal can end the wait.
    pub fn endless_wait(&self, thread: &Thread) -> Option<(WaitKind, Key)> {
        let kind = thread.blocked.filter(|_| thread.deadline == NEVER && thread.job.is_none())?;
        Some((kind, self.queues[thread.nodes?].key))
    }

    /// When the next parked thread times out.
    pub fn next_deadline(&self) -> Nanos {
        self.timers.first().map_or(NEVER, |&(deadline, _)| deadline)
    }

    /// Wakes the threads whose deadlines have passed by the clock's latest reading.
    pub fn expire_timers(&mut self) {
        let now = self.clock.now();
        while let Some(&(_, slot)) = self.timers.first().filter(|&&(deadline, _)| deadline <= now) {
            self.wake(slot, Wake::TimedOut);
        }
    }
}
