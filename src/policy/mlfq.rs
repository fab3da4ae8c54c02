//! `mlfq`: the multi-level feedback queue.
//!
//! A thread starts at the top level, and moves down one each time it uses up a level's allotment.
//! Yielding and blocking keep both its level and the time it has used.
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
    epoch: u64,
    level: u8,
    /// It has used up an allotment during this turn.
    spent: bool,
    /// It was ready at the last `all` boost, and its first turn since is not over.
    lifted: bool,
    /// It was last queued in the express lane.
    express: bool,
}

pub struct Mlfq {
    allotments: Vec<Option<Nanos>>,
    threads: PerThread<Thread>,
    /// One for each level, then the express lane.
    ///
    /// An `all` boost fills the top level with CPU hogs, and a thread that woke then would wait for
    /// every one of them. It takes the express lane past them instead.
    queues: Lists,
    /// CPU time left for the express lane until the next boost. The limit keeps a crowd of waking
    /// threads from starving the very threads that the boost is for.
    express_budget: Nanos,
    running_is_lifted: bool,
    boost: MlfqBoost,
    /// The time between `all` or `bottom` boosts.
    period: Option<Nanos>,
    boosted_at: Nanos,
    picked_at: Nanos,
    epoch: u64,
    decisions: u64,
}

impl Mlfq {
    pub fn new(settings: &Settings) -> Self {
        let allotments = settings.mlfq_levels();
        let quantum = settings.quantum.or(allotments[0]).unwrap_or(DEFAULT_QUANTUM);
        // With one level there is nowhere to lift a thread to.
        let boost = if allotments.len() > 1 { settings.mlfq_boost } else { MlfqBoost::Off };
        Self {
            queues: Lists::new(allotments.len() + 1),
            allotments,
            threads: PerThread::default(),
            express_budget: 0,
            running_is_lifted: false,
            boost,
            period: match boost {
                MlfqBoost::All(period) => Some(period),
                MlfqBoost::Bottom(quanta) => Some(quantum.saturating_mul(quanta)),
                MlfqBoost::One(_) | MlfqBoost::Off => None,
            },
            boosted_at: 0,
            picked_at: 0,
            epoch: 0,
            decisions: 0,
        }
    }

    fn bottom(&self) -> usize {
        self.allotments.len() - 1
    }

    fn express_lane(&self) -> usize {
        self.allotments.len()
    }

    /// The thread's state, with any boost that it has missed applied.
    fn current(&self, thread: Slot) -> Thread {
        let (old, epoch) = (self.threads[thread], self.epoch);
        match self.boost {
            _ if old.epoch == epoch => old,
            MlfqBoost::All(_) => Thread { epoch, lifted: true, ..Thread::default() },
            _ if usize::from(old.level) == self.bottom() => Thread { epoch, ..Thread::default() },
            _ => Thread { epoch, ..old },
        }
    }

    fn demote(&self, state: &mut Thread) {
        state.level = (state.level + 1).min(self.bottom() as u8);
        state.used = 0;
        state.spent = true;
    }

    fn boost_if_due(&mut self, now: Nanos) {
        self.decisions += 1;
        if let MlfqBoost::One(decisions) = self.boost
            && self.decisions.is_multiple_of(decisions)
            && let Some(thread) = (1..=self.bottom()).rev().find_map(|level| self.queues.front(level))
        {
            self.queues.remove(thread);
            self.queues.push_back(0, thread);
            self.threads[thread] = Thread::default();
        }
        if let Some(period) = self.period
            && now.saturating_sub(self.boosted_at) >= period
        {
            self.boosted_at = now;
            self.epoch += 1;
            if let MlfqBoost::All(_) = self.boost {
                (1..=self.bottom()).for_each(|level| self.queues.append(0, level));
                self.express_budget = self.allotments[0].unwrap_or(0).min(period / 8);
            } else {
                self.queues.append(0, self.bottom());
            }
        }
    }

    fn is_crowded_by_boost(&self) -> bool {
        self.running_is_lifted || self.queues.front(0).is_some_and(|next| self.current(next).lifted)
    }

    fn start(&mut self, thread: Slot, now: Nanos) {
        self.queues.remove(thread);
        self.threads[thread] = Thread { spent: false, ..self.current(thread) };
        self.running_is_lifted = self.threads[thread].lifted;
        self.picked_at = now;
    }
}

impl Policy for Mlfq {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.threads.admit(thread, Thread { epoch: self.epoch, ..Thread::default() });
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        let mut state = self.current(thread);
        // The timer and the charges may disagree by a hair. The timer has the last word.
        if reason == Reason::Expired && !state.spent {
            self.demote(&mut state);
        }
        let resumes = reason == Reason::Displaced && !state.spent;
        state.lifted &= resumes;
        state.express = reason == Reason::Woken
            && state.level == 0
            && self.express_budget > 0
            && self.is_crowded_by_boost();
        self.threads[thread] = state;
        if state.express {
            self.queues.push_back(self.express_lane(), thread);
        } else if resumes {
            self.queues.push_front(state.level.into(), thread);
        } else {
            self.queues.push_back(state.level.into(), thread);
        }
    }

    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        self.running_is_lifted = false;
        let first = |mlfq: &Self| {
            let express = mlfq.queues.front(mlfq.express_lane());
            express.or_else(|| (0..=mlfq.bottom()).find_map(|level| mlfq.queues.front(level)))
        };
        // Finding nobody to run is not a decision.
        first(self)?;
        self.boost_if_due(now);
        first(self).inspect(|&thread| self.start(thread, now))
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        let mut state = self.current(thread);
        if state.express {
            self.express_budget = self.express_budget.saturating_sub(ran);
        }
        state.used += ran;
        // A thread that has run alone may have used up several levels.
        let mut unspent = state.used;
        while let Some(rest) = self.allotments[usize::from(state.level)].and_then(|a| unspent.checked_sub(a))
        {
            unspent = if usize::from(state.level) == self.bottom() { 0 } else { rest };
            self.demote(&mut state);
        }
        self.threads[thread] = state;
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        let state = self.current(thread);
        match self.allotments[usize::from(state.level)] {
            Some(allotment) => Some(allotment - state.used),
            // A boost takes a decision, so even an endless allotment stops for one.
            None => {
                let elapsed = self.picked_at.saturating_sub(self.boosted_at);
                self.period.map(|period| period.saturating_sub(elapsed).max(MIN_QUANTUM))
            }
        }
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        let (ready, running) = (self.current(ready), self.current(running));
        ready.level < running.level || (ready.express && running.lifted)
    }

    fn level(&self, thread: Slot) -> Option<u8> {
        Some(self.current(thread).level)
    }
}

impl OutOfTurn for Mlfq {
    fn pick_out_of_turn(&mut self, thread: Slot, now: Nanos) {
        self.boost_if_due(now);
        self.start(thread, now);
    }
}
