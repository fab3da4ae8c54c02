//! `mlfq`: the multi-level feedback queue.
//!
//! A thread starts at the top level, and moves down one each time it uses up a level's allotment.
//! Yielding and blocking keep both its level and the time it has used.
//!
//! The bottom level has no lower one to tell a thread that mostly waits from one that never does. So a
//! thread that wakes there goes first if it has used much less of that level than the running one.
//!
//! A boost touches no thread. It splices the queues and starts a new epoch, and a thread from an
//! older epoch is brought up to date when it is next seen.

use super::lists::Lists;
use super::per_thread::PerThread;
use super::yielding::OutOfTurn;
use super::{Nanos, Policy, Rank, Reason, Slot};
use crate::config::{DEFAULT_QUANTUM, MIN_QUANTUM, MlfqBoost, Settings};

#[derive(Clone, Copy, Default)]
struct Thread {
    /// Time used at this level.
    used: Nanos,
    /// Time used on the bottom level, over all its allotments there.
    used_at_bottom: Nanos,
    epoch: u64,
    level: u8,
    /// It has used up an allotment during this turn.
    spent: bool,
    /// It was ready at the last `all` boost, and its first turn since is not over.
    lifted: bool,
    /// It was last queued in the express lane.
    express: bool,
    /// It was last queued among the light threads of the bottom level.
    light: bool,
}

const EXPRESS_LANE: usize = 0;
const TOP_QUEUE: usize = 1;

pub struct Mlfq {
    allotments: Vec<Option<Nanos>>,
    bottom: u8,
    threads: PerThread<Thread>,
    /// In the order of choice: the express lane, one for each level but the bottom, the bottom level's
    /// light threads, and its others.
    ///
    /// An `all` boost fills the top level with CPU hogs, and a thread that woke then would wait for
    /// every one of them. It takes the express lane past them instead.
    queues: Lists,
    /// The thread that became ready last, and its queue. If it is picked at once, it never has to join that.
    latest: Option<(Slot, usize)>,
    /// CPU time left for the express lane until the next boost. The limit keeps a crowd of waking
    /// threads from starving the very threads that the boost is for.
    express_budget: Nanos,
    running: Slot,
    running_is_lifted: bool,
    boost: MlfqBoost,
    /// The time between `all` or `bottom` boosts.
    period: Option<Nanos>,
    picked_at: Nanos,
    epoch: u64,
    /// The decisions that are left before a `one` boost, and the time of the next of the other kinds.
    decisions_left: u64,
    next_boost: Nanos,
}

impl Mlfq {
    pub fn new(settings: &Settings) -> Self {
        let allotments = settings.mlfq_levels();
        let quantum = settings.quantum.or(allotments[0]).unwrap_or(DEFAULT_QUANTUM);
        // With one level there is nowhere to lift a thread to.
        let boost = if allotments.len() > 1 { settings.mlfq_boost } else { MlfqBoost::Off };
        let period = match boost {
            MlfqBoost::All(period) => Some(period),
            MlfqBoost::Bottom(quanta) => Some(quantum.saturating_mul(quanta)),
            MlfqBoost::One(_) | MlfqBoost::Off => None,
        };
        Self {
            queues: Lists::new(allotments.len() + 2),
            latest: None,
            bottom: (allotments.len() - 1) as u8,
            allotments,
            threads: PerThread::default(),
            express_budget: 0,
            running: 0,
            running_is_lifted: false,
            boost,
            period,
            picked_at: 0,
            epoch: 0,
            decisions_left: if let MlfqBoost::One(decisions) = boost { decisions } else { u64::MAX },
            next_boost: period.unwrap_or(Nanos::MAX),
        }
    }

    #[inline(always)]
    fn queue_of(&self, level: u8) -> usize {
        TOP_QUEUE + usize::from(level) + usize::from(level == self.bottom)
    }

    #[inline(always)]
    fn light_queue(&self) -> usize {
        TOP_QUEUE + usize::from(self.bottom)
    }

    /// The thread's state, with any boost that it has missed applied.
    #[inline(always)]
    fn current(&self, thread: Slot) -> Thread {
        let (old, epoch) = (self.threads[thread], self.epoch);
        match self.boost {
            _ if old.epoch == epoch => old,
            MlfqBoost::All(_) => Thread { epoch, lifted: true, ..Thread::default() },
            _ if old.level == self.bottom => Thread { epoch, ..Thread::default() },
            _ => Thread { epoch, ..old },
        }
    }

    /// The same, in place.
    #[inline(always)]
    fn update(&mut self, thread: Slot) -> &mut Thread {
        if self.threads[thread].epoch != self.epoch {
            self.catch_up(thread);
        }
        &mut self.threads[thread]
    }

    #[cold]
    fn catch_up(&mut self, thread: Slot) {
        self.threads[thread] = self.current(thread);
    }

    fn demote(&self, state: &mut Thread) {
        state.level = (state.level + 1).min(self.bottom);
        state.used = 0;
        state.spent = true;
    }

    #[inline(always)]
    fn boost_if_due(&mut self, now: Nanos) {
        self.decisions_left -= 1;
        if self.decisions_left == 0 || now >= self.next_boost {
            self.boost(now);
        }
    }

    #[cold]
    fn boost(&mut self, now: Nanos) {
        self.queue_latest();
        let last = self.queue_of(self.bottom);
        if let MlfqBoost::One(decisions) = self.boost {
            self.decisions_left = decisions;
            if let Some(thread) = (TOP_QUEUE + 1..=last).rev().find_map(|queue| self.queues.front(queue)) {
                self.queues.remove(thread);
                self.queues.push_back(TOP_QUEUE, thread);
                self.threads[thread] = Thread::default();
            }
        } else if let Some(period) = self.period {
            self.next_boost = now.saturating_add(period);
            self.epoch += 1;
            let mut first = self.light_queue();
            if let MlfqBoost::All(_) = self.boost {
                first = TOP_QUEUE + 1;
                self.express_budget = self.allotments[0].unwrap_or(0).min(period / 8);
            }
            (first..=last).for_each(|queue| self.queues.append(TOP_QUEUE, queue));
        }
    }

    fn is_crowded_by_boost(&self) -> bool {
        self.running_is_lifted || self.queues.front(TOP_QUEUE).is_some_and(|next| self.current(next).lifted)
    }

    /// The lead that it needs is the top level's allotment.
    #[inline(always)]
    fn is_light(&self, used_at_bottom: Nanos) -> bool {
        let running = &self.threads[self.running];
        running.used_at_bottom > used_at_bottom
            && running.epoch == self.epoch
            && self.bottom > 0
            && self.allotments[0].is_some_and(|lead| running.used_at_bottom - used_at_bottom > lead)
    }

    #[inline(never)]
    fn queue_latest(&mut self) {
        if let Some((thread, queue)) = self.latest.take() {
            self.queues.push_back(queue, thread);
        }
    }

    fn first(&self) -> Option<Slot> {
        (EXPRESS_LANE..=self.queue_of(self.bottom)).find_map(|queue| self.queues.front(queue))
    }

    #[inline(always)]
    fn start(&mut self, thread: Slot, now: Nanos) {
        if self.latest.take_if(|&mut (latest, _)| latest == thread).is_none() {
            self.queues.remove(thread);
        }
        let state = self.update(thread);
        state.spent = false;
        self.running_is_lifted = state.lifted;
        (self.running, self.picked_at) = (thread, now);
    }

    #[cold]
    fn take_back(&mut self, thread: Slot, reason: Reason) {
        self.queue_latest();
        let mut state = self.current(thread);
        // The timer and the charges may disagree by a hair. The timer has the last word.
        if reason == Reason::Expired && !state.spent {
            self.demote(&mut state);
        }
        let resumes = !state.spent;
        self.threads[thread] =
            Thread { lifted: state.lifted && resumes, express: false, light: false, ..state };
        if resumes {
            self.queues.push_front(self.queue_of(state.level), thread);
        } else {
            self.queues.push_back(self.queue_of(state.level), thread);
        }
    }
}

impl Policy for Mlfq {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.threads.admit(thread, Thread { epoch: self.epoch, ..Thread::default() });
    }

    #[inline(always)]
    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        if matches!(reason, Reason::Expired | Reason::Displaced) {
            return self.take_back(thread, reason);
        }
        if self.latest.is_some() {
            self.queue_latest();
        }
        let Thread { level, used_at_bottom, .. } = *self.update(thread);
        let is_woken = reason == Reason::Woken;
        let express = is_woken && level == 0 && self.express_budget > 0 && self.is_crowded_by_boost();
        let light = is_woken && level == self.bottom && self.is_light(used_at_bottom);
        let state = &mut self.threads[thread];
        (state.lifted, state.express, state.light) = (false, express, light);
        let queue = if express { EXPRESS_LANE } else { self.queue_of(level) - usize::from(light) };
        self.latest = Some((thread, queue));
    }

    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        self.running_is_lifted = false;
        self.queue_latest();
        // Finding nobody to run is not a decision.
        self.first()?;
        self.boost_if_due(now);
        self.first().inspect(|&thread| self.start(thread, now))
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        let mut state = self.current(thread);
        if state.express {
            self.express_budget = self.express_budget.saturating_sub(ran);
        }
        state.used += ran;
        state.used_at_bottom += if state.level == self.bottom { ran } else { 0 };
        // A thread that has run alone may have used up several levels.
        let mut unspent = state.used;
        while let Some(rest) = self.allotments[usize::from(state.level)].and_then(|a| unspent.checked_sub(a))
        {
            unspent = if state.level == self.bottom { 0 } else { rest };
            self.demote(&mut state);
        }
        self.threads[thread] = state;
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        let state = self.current(thread);
        match self.allotments[usize::from(state.level)] {
            Some(allotment) => Some(allotment - state.used),
            // A boost takes a decision, so even an endless allotment stops for one.
            None => self.period.map(|_| self.next_boost.saturating_sub(self.picked_at).max(MIN_QUANTUM)),
        }
    }

    #[inline(always)]
    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        let (ready, running) = (self.current(ready), self.current(running));
        ready.level < running.level
            || ready.express && running.lifted
            || ready.light && running.level == self.bottom && !running.light
    }

    fn level(&self, thread: Slot) -> Option<u8> {
        Some(self.current(thread).level)
    }
}

impl OutOfTurn for Mlfq {
    #[inline(always)]
    fn pick_out_of_turn(&mut self, thread: Slot, now: Nanos) {
        self.boost_if_due(now);
        self.start(thread, now);
    }
}
