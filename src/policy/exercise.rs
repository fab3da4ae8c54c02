//! Puts a policy through a seeded sequence of events on a fake clock, as the runtime would.
//!
//! The built-in policies' tests and `uthread policies --check` both use it.

use super::{Nanos, Policy, Rank, Reason, Reservation, Rng, Slot};
use crate::config::{MICROSECOND, MILLISECOND};

const EVENTS: usize = 2000;
const MOST_THREADS: usize = 200;
const YIELDS: usize = 10_000;

/// Fails if the policy loses a thread or runs one that is not ready. Otherwise says whether threads in
/// yield loops let a busy one run. `stops` are the reasons for which the running thread may give way.
pub fn exercise(policy: &mut dyn Policy, seed: u64, stops: &[Reason]) -> Result<bool, String> {
    let mut machine = Machine { policy, rng: Rng::new(seed), now: 0, running: None, threads: Vec::new() };
    machine.create(Rank::default())?;
    // Some seeds keep a few threads, and others a crowd.
    let creations = 1 + seed % 4;
    for _ in 0..EVENTS {
        machine.any_event(creations, stops)?;
    }
    machine.end_all()?;
    let shares = machine.yield_loops()?;
    machine.end_all().map(|()| shares)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Gone,
    Ready,
    Running,
    Blocked,
}

struct Machine<'a> {
    policy: &'a mut dyn Policy,
    rng: Rng,
    now: Nanos,
    running: Option<Slot>,
    threads: Vec<State>,
}

impl Machine<'_> {
    fn any_event(&mut self, creations: u64, stops: &[Reason]) -> Result<(), String> {
        match (self.rng.below(14 + creations), self.running) {
            (0..3, _) | (_, None) => {
                self.draw(|state| state == State::Blocked).map_or(Ok(()), |thread| self.wake(thread))
            }
            (3, _) => self.rerank(),
            (4..7, Some(thread)) => {
                let time = 1 << self.rng.below(32);
                self.run(thread, time);
                Ok(())
            }
            (7..11, _) => {
                let reason = stops[self.rng.below(stops.len() as u64) as usize];
                self.give_way(reason)
            }
            (11..13, _) => self.stop(State::Blocked),
            // The process would end with its last thread.
            (13, _) if self.live() > 1 => self.stop(State::Gone),
            _ if self.live() < MOST_THREADS => {
                let rank = self.any_rank();
                self.create(rank).map(drop)
            }
            _ => Ok(()),
        }
    }

    /// One thread computes and naps by turns, while two others wait for it by yielding.
    fn yield_loops(&mut self) -> Result<bool, String> {
        let busy = self.create(Rank::default())?;
        self.run(busy, 20 * MILLISECOND);
        for _ in 0..2 {
            self.create(Rank::default())?;
        }
        let mut turns = 0;
        for _ in 0..YIELDS {
            let Some(thread) = self.running.filter(|_| turns < 3) else { break };
            self.run(thread, if thread == busy { MILLISECOND } else { MICROSECOND / 10 });
            turns += u32::from(thread == busy);
            if thread == busy {
                self.stop(State::Blocked)?;
                self.wake(busy)?;
            } else {
                self.give_way(Reason::Yielded)?;
            }
        }
        Ok(turns == 3)
    }

    fn end_all(&mut self) -> Result<(), String> {
        while let Some(thread) = self.draw(|state| state == State::Blocked) {
            self.wake(thread)?;
        }
        while self.running.is_some() {
            self.stop(State::Gone)?;
        }
        Ok(())
    }

    fn live(&self) -> usize {
        self.threads.iter().filter(|&&state| state != State::Gone).count()
    }

    fn draw(&mut self, wanted: impl Fn(State) -> bool) -> Option<Slot> {
        let those = (0..).zip(&self.threads).filter(|(_, state)| wanted(**state));
        self.rng.take(&mut those.map(|(thread, _)| thread).collect())
    }

    fn any_rank(&mut self) -> Rank {
        Rank { nice: self.rng.below(40) as i8 - 20, priority: [0, 1, 64, 99][self.rng.below(4) as usize] }
    }

    fn rerank(&mut self) -> Result<(), String> {
        let Some(thread) = self.draw(|state| state != State::Gone) else { return Ok(()) };
        if self.rng.below(2) == 0 {
            let rank = self.any_rank();
            self.policy.set_rank(thread, rank);
        } else {
            let runtime = self.rng.below(4) * MILLISECOND;
            let period = runtime * self.rng.below(5);
            self.policy.set_reservation(thread, Reservation { runtime, deadline: period, period }, self.now);
        }
        if self.threads[thread as usize] == State::Ready { self.consider(thread) } else { Ok(()) }
    }

    fn create(&mut self, rank: Rank) -> Result<Slot, String> {
        let free = self.threads.iter().position(|&state| state == State::Gone);
        let thread = free.unwrap_or(self.threads.len()) as Slot;
        self.threads.extend(free.is_none().then_some(State::Gone));
        self.policy.admit(thread, rank);
        self.make_ready(thread, Reason::Created);
        self.consider(thread).map(|()| thread)
    }

    fn wake(&mut self, thread: Slot) -> Result<(), String> {
        self.make_ready(thread, Reason::Woken);
        self.consider(thread)
    }

    fn make_ready(&mut self, thread: Slot, reason: Reason) {
        self.threads[thread as usize] = State::Ready;
        self.policy.ready(thread, reason, self.now);
    }

    fn consider(&mut self, ready: Slot) -> Result<(), String> {
        let Some(running) = self.running else { return self.pick() };
        self.run(running, 0);
        if self.policy.preempts(ready, running) { self.give_way(Reason::Displaced) } else { Ok(()) }
    }

    fn run(&mut self, thread: Slot, time: Nanos) {
        self.now += time;
        self.policy.charge(thread, time);
    }

    fn give_way(&mut self, reason: Reason) -> Result<(), String> {
        let Some(thread) = self.running else { return Ok(()) };
        self.run(thread, 0);
        self.make_ready(thread, reason);
        self.pick()
    }

    fn stop(&mut self, state: State) -> Result<(), String> {
        let Some(thread) = self.running else { return Ok(()) };
        self.run(thread, 0);
        self.threads[thread as usize] = state;
        if state == State::Gone {
            self.policy.retire(thread);
        }
        self.pick()
    }

    /// The runtime asks for a thread only when one is ready.
    fn pick(&mut self) -> Result<(), String> {
        self.running = None;
        let Some(waiting) = self.threads.iter().position(|&state| state == State::Ready) else {
            return Ok(());
        };
        let thread = self.policy.pick(self.now).ok_or_else(|| format!("thread {waiting} is lost"))?;
        match self.threads.get_mut(thread as usize) {
            Some(state @ State::Ready) => *state = State::Running,
            _ => return Err(format!("thread {thread} was picked, but is not ready")),
        }
        self.running = Some(thread);
        self.policy.slice(thread);
        self.policy.level(thread);
        Ok(())
    }
}
