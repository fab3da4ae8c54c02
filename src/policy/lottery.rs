//! `lottery`: each decision draws one ticket, and a thread holds as many as its weight.
//!
//! Independent draws take minutes to settle near the right shares. These are stratified instead:
//! the tickets are cut into equal bands, and each round of draws visits every band once, in random
//! order. Any one draw is still uniform.

use super::per_thread::PerThread;
use super::{Nanos, Policy, Rank, Reason, Rng, Slot};

const BANDS: u64 = 64;

#[derive(Default)]
struct Thread {
    tickets: u32,
    in_drum: bool,
}

pub struct Lottery {
    threads: PerThread<Thread>,
    drum: Drum,
    /// Ready, but left out of the next draw.
    yielder: Option<Slot>,
    /// The bands that this round has yet to visit.
    bands: Vec<u64>,
    rng: Rng,
    quantum: Option<Nanos>,
}

impl Lottery {
    pub fn new(quantum: Option<Nanos>, rng: Rng) -> Self {
        let (threads, drum) = Default::default();
        Self { threads, drum, yielder: None, bands: Vec::new(), rng, quantum }
    }

    fn enter(&mut self, thread: Slot) {
        self.threads[thread].in_drum = true;
        self.drum.add(thread, self.threads[thread].tickets.into());
    }

    fn withdraw(&mut self, thread: Slot) {
        self.threads[thread].in_drum = false;
        self.drum.add(thread, -i64::from(self.threads[thread].tickets));
    }

    fn draw(&mut self) -> Option<Slot> {
        let total = self.drum.total();
        if total == 0 {
            return None;
        }
        if self.bands.is_empty() {
            self.bands.extend(0..BANDS);
        }
        let band = self.rng.take(&mut self.bands)?;
        let winner = self.drum.holder((band * total + self.rng.below(total)) / BANDS);
        self.withdraw(winner);
        Some(winner)
    }
}

impl Policy for Lottery {
    fn admit(&mut self, thread: Slot, rank: Rank) {
        self.threads.admit(thread, Thread { tickets: rank.weight(), in_drum: false });
    }

    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        if reason == Reason::Yielded && self.yielder.is_none() {
            self.yielder = Some(thread);
        } else {
            self.enter(thread);
        }
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        let winner = self.draw().or_else(|| self.yielder.take());
        if let Some(yielder) = self.yielder.take() {
            self.enter(yielder);
        }
        winner
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        self.quantum
    }

    fn set_rank(&mut self, thread: Slot, rank: Rank) {
        let state = &mut self.threads[thread];
        let before = std::mem::replace(&mut state.tickets, rank.weight());
        if state.in_drum {
            self.drum.add(thread, i64::from(state.tickets) - i64::from(before));
        }
    }

    fn is_timed(&self) -> bool {
        false
    }
}

/// The tickets of the ready threads, as a Fenwick tree over slots.
#[derive(Default)]
struct Drum {
    /// Entry `i` sums the `2^i.trailing_ones()` slots that end at `i`. The length is a power of
    /// two, so the last entry sums them all.
    sums: Vec<u64>,
}

impl Drum {
    fn total(&self) -> u64 {
        self.sums.last().copied().unwrap_or(0)
    }

    fn add(&mut self, thread: Slot, tickets: i64) {
        let mut index = thread as usize;
        while self.sums.len() <= index {
            let total = self.total();
            self.sums.resize((2 * self.sums.len()).max(1) - 1, 0);
            self.sums.push(total);
        }
        while let Some(sum) = self.sums.get_mut(index) {
            *sum = sum.wrapping_add_signed(tickets);
            index |= index + 1;
        }
    }

    /// Who holds this ticket, counting through the slots in order.
    fn holder(&self, mut ticket: u64) -> Slot {
        let (mut slot, mut span) = (0, self.sums.len() / 2);
        while span > 0 {
            if let Some(rest) = ticket.checked_sub(self.sums[slot + span - 1]) {
                ticket = rest;
                slot += span;
            }
            span /= 2;
        }
        slot as Slot
    }
}
