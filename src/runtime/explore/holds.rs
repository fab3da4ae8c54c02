//! Threads that could run, but are kept from the policy, as a busy machine keeps them from a core.
//!
//! A hold ends when the other threads have all blocked, or have taken so many steps that they must be
//! polling for it. It may also outlast some deadlines. Only then does the clock jump while a thread is
//! held: that is a stall, and `UTHREAD_STALL` limits their sum.

use crate::config::MICROSECOND;
use crate::observe::event::Stop;
use crate::policy::{Nanos, Rng, Slot};
use crate::runtime::sched::{NEVER, Scheduler};

/// A run takes one in so many of its chances to stall. Frequent stalls suit a short run, and rare
/// ones make the allowance last into a long one.
const RARITIES: [u64; 8] = [NO_STALLS, NO_STALLS, 2, 3, 6, 16, 64, 512];
const NO_STALLS: u64 = u64::MAX;
const EVERY_DEADLINE: u32 = u32::MAX;

struct Held {
    slot: Slot,
    until_step: u64,
    /// How many more deadlines it may outlast.
    deadlines: u32,
}

pub(super) struct Holds {
    /// In order of arrival.
    held: Vec<Held>,
    rng: Rng,
    rarity: u64,
    /// Whether a reading of the clock is a chance to stall too.
    delays_readings: bool,
    /// Holds at breakpoints end early, so that a thread comes back while the others are part of the way
    /// through. It is drawn once, as one early release would close a window that the other holds keep open.
    are_brief: bool,
    allowance: Nanos,
    stalled: Nanos,
    /// The stall up to this deadline has been counted.
    paid_until: Nanos,
}

impl Holds {
    pub fn new(seed: u64, allowance: Nanos) -> Self {
        let mut rng = Rng::new(seed ^ 0x5354_414c);
        let rarity = RARITIES[rng.below(RARITIES.len() as u64) as usize];
        let (delays_readings, are_brief) = (rng.below(4) == 0, rng.below(4) == 0);
        Self {
            held: Vec::new(),
            rng,
            rarity,
            delays_readings,
            are_brief,
            allowance,
            stalled: 0,
            paid_until: 0,
        }
    }

    pub fn stalled(&self) -> Nanos {
        self.stalled
    }

    pub fn any(&self) -> bool {
        !self.held.is_empty()
    }

    fn left(&self) -> Nanos {
        self.allowance - self.stalled
    }

    fn draw<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.below(choices.len() as u64) as usize]
    }

    /// The running thread has come to a breakpoint.
    pub fn hold(&mut self, sched: &mut Scheduler, steps: u64) {
        let deadlines = self.draw(&[0, 0, 1, 1, 2, EVERY_DEADLINE]);
        let patience = if self.are_brief { 1 << self.rng.below(7) } else { patience(sched) };
        self.held.push(Held { slot: sched.set_aside(Stop::Held), until_step: steps + patience, deadlines });
    }

    /// The running thread is at a switch point. Perhaps holds it, if it could miss a deadline so.
    pub fn offer_stall(&mut self, sched: &mut Scheduler, steps: u64) {
        let deadline = sched.next_deadline();
        if deadline == NEVER {
            return;
        }
        // The draws do not depend on the allowance, so a smaller one gives the same run while it lasts.
        let (is_drawn, deadlines) = (self.rng.below(self.rarity) == 0, self.draw(&[1, 1, 2, EVERY_DEADLINE]));
        if is_drawn && deadline.saturating_sub(sched.clock.now()) <= self.left() {
            let until_step = steps + patience(sched);
            self.held.push(Held { slot: sched.set_aside(Stop::Held), until_step, deadlines });
        }
    }

    /// For how long the whole process loses the machine, just before a thread reads the clock.
    pub fn delay_reading(&mut self) -> Nanos {
        if !self.delays_readings || self.rng.below(self.rarity) != 0 {
            return 0;
        }
        let length = self.left().min((200 * MICROSECOND) << self.rng.below(16));
        self.stalled += length;
        length
    }

    pub fn release_overdue(&mut self, sched: &mut Scheduler, steps: u64) {
        for held in self.held.extract_if(.., |held| held.until_step <= steps) {
            sched.put_back(held.slot);
        }
    }

    pub fn release_all(&mut self, sched: &mut Scheduler) {
        self.release_overdue(sched, u64::MAX);
    }

    /// No thread is ready. Lets one go, unless all may wait for the next deadline.
    pub fn release_or_stall(&mut self, sched: &mut Scheduler) {
        let deadline = sched.next_deadline();
        if self.held.is_empty() || deadline <= self.paid_until {
            return;
        }
        let wait = deadline.saturating_sub(sched.clock.now().max(self.paid_until));
        let is_affordable = deadline != NEVER && wait <= self.left();
        let must_go = |&index: &usize| !is_affordable || self.held[index].deadlines == 0;
        let due: Vec<usize> = (0..self.held.len()).filter(must_go).collect();
        let Some(&latest) = due.last() else {
            self.held.iter_mut().for_each(|held| held.deadlines -= 1);
            (self.stalled, self.paid_until) = (self.stalled + wait, deadline);
            return;
        };
        // The latest to come goes first more often, since that reverses the usual order.
        let any = self.draw(&due);
        let index = self.draw(&[latest, any]);
        sched.put_back(self.held.remove(index).slot);
    }
}

/// The steps after which the other threads are taken to be polling for a held one.
fn patience(sched: &Scheduler) -> u64 {
    2048 + 32 * sched.threads.count() as u64
}
