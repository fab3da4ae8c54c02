//! Follows `UTHREAD_SWITCHES`. Where that is silent, a thread runs until it waits, and then the one that
//! has been ready longest runs.

use std::collections::{BTreeMap, VecDeque};

use super::lists::Lists;
use super::{Nanos, PerThread, Policy, Rank, Reason, Slot};
use crate::config::{Moment, Switches};

#[derive(Clone, Copy, Default)]
struct Progress {
    id: u64,
    points: u64,
    is_ready: bool,
}

pub struct Scripted {
    /// A thread may wait several times between two switch points, and the choices then apply in turn.
    choices: BTreeMap<Moment, VecDeque<u64>>,
    ready: Lists,
    threads: PerThread<Progress>,
    slots: BTreeMap<u64, Slot>,
    created: u64,
    /// Where the thread that was picked last has got to.
    moment: Option<Moment>,
}

impl Scripted {
    pub fn new(switches: &Switches) -> Self {
        let mut choices = BTreeMap::<_, VecDeque<_>>::new();
        for switch in &switches.0 {
            choices.entry(switch.moment).or_default().push_back(switch.next);
        }
        let (threads, slots) = Default::default();
        Self { choices, ready: Lists::new(1), threads, slots, created: 0, moment: None }
    }

    fn if_ready(&self, id: u64) -> Option<Slot> {
        self.slots.get(&id).copied().filter(|&slot| self.threads[slot].is_ready)
    }
}

impl Policy for Scripted {
    fn admit(&mut self, thread: Slot, _rank: Rank) {
        self.threads.admit(thread, Progress { id: self.created, ..Progress::default() });
        self.slots.insert(self.created, thread);
        self.created += 1;
    }

    fn retire(&mut self, thread: Slot) {
        self.slots.remove(&self.threads[thread].id);
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        let progress = &mut self.threads[thread];
        progress.is_ready = true;
        if let Reason::Point(_) = reason {
            progress.points += 1;
            self.moment = Some(Moment { thread: progress.id, point: progress.points, is_at_point: true });
        }
        self.ready.push_back(0, thread);
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        let chosen = self.moment.and_then(|moment| {
            match self.choices.get_mut(&moment).and_then(VecDeque::pop_front) {
                Some(next) => self.if_ready(next),
                None if moment.is_at_point => self.if_ready(moment.thread),
                None => None,
            }
        });
        let next = chosen.or_else(|| self.ready.front(0))?;
        self.ready.remove(next);
        let progress = &mut self.threads[next];
        progress.is_ready = false;
        self.moment = Some(Moment { thread: progress.id, point: progress.points, is_at_point: false });
        Some(next)
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        None
    }

    fn is_timed(&self) -> bool {
        false
    }
}
