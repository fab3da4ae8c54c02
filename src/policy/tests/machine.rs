//! Drives a policy as the runtime does, with a clock that moves only when told to.

use super::MS;
use crate::config::Settings;
use crate::policy::{self, Nanos, Policy, Rank, Reason, Slot};

pub struct Machine {
    pub policy: Box<dyn Policy>,
    pub running: Option<Slot>,
    pub now: Nanos,
    /// The CPU time of each thread.
    pub cpu: Vec<Nanos>,
    /// When the running thread's slice ends.
    pub deadline: Option<Nanos>,
    charged_until: Nanos,
}

/// Parses text such as `POLICY=mlfq QUANTUM=1ms`.
pub fn settings(text: &str) -> Settings {
    let pairs = text.split_whitespace().map(|word| word.split_once('=').unwrap());
    let vars: Vec<_> = pairs.map(|(name, value)| (format!("UTHREAD_{name}"), value)).collect();
    let (settings, warnings) =
        Settings::parse(vars.iter().map(|(n, v)| (n.as_bytes(), v.as_bytes()))).unwrap();
    assert!(warnings.is_empty());
    settings
}

impl Machine {
    /// A machine on which this many threads were created together, and one has been picked.
    pub fn new(text: &str, threads: usize) -> Self {
        Self::ranked(text, &vec![Rank::default(); threads])
    }

    pub fn ranked(text: &str, ranks: &[Rank]) -> Self {
        let settings = settings(text);
        let policy = policy::new(&settings, settings.seed.unwrap_or(1));
        let mut machine =
            Self { policy, running: None, now: 0, cpu: vec![], deadline: None, charged_until: 0 };
        for (thread, &rank) in (0..).zip(ranks) {
            machine.cpu.push(0);
            machine.policy.admit(thread, rank);
            machine.policy.ready(thread, Reason::Created, 0);
        }
        machine.pick();
        machine
    }

    pub fn current(&self) -> Slot {
        self.running.unwrap()
    }

    pub fn run(&mut self, time: Nanos) {
        self.now += time;
        if let Some(thread) = self.running {
            self.cpu[thread as usize] += time;
        }
    }

    /// The running thread stops, but stays ready. Returns the next one.
    pub fn stop(&mut self, reason: Reason) -> Slot {
        self.charge();
        self.policy.ready(self.current(), reason, self.now);
        self.pick().unwrap()
    }

    pub fn block(&mut self) -> Option<Slot> {
        self.charge();
        self.pick()
    }

    pub fn exit(&mut self) -> Option<Slot> {
        self.charge();
        self.policy.retire(self.current());
        self.pick()
    }

    /// Returns whether the thread displaced the running one.
    pub fn wake(&mut self, thread: Slot) -> bool {
        self.arrive(thread, Reason::Woken)
    }

    /// Returns whether the new thread displaced the running one.
    pub fn create(&mut self, thread: Slot, rank: Rank) -> bool {
        self.cpu.resize(self.cpu.len().max(thread as usize + 1), 0);
        self.policy.admit(thread, rank);
        self.arrive(thread, Reason::Created)
    }

    /// Every ready thread computes for this long.
    pub fn compute(&mut self, time: Nanos) {
        let end = self.now + time;
        while self.deadline.is_some_and(|deadline| deadline <= end) {
            self.finish_slice();
        }
        self.run(end - self.now);
    }

    pub fn finish_slice(&mut self) -> Slot {
        self.run(self.deadline.unwrap().saturating_sub(self.now));
        self.stop(Reason::Expired)
    }

    /// The next turns of threads that only compute, such as `a5 b10`: a letter for the thread,
    /// then milliseconds. It ends early at a turn that has no end, shown as `a*`.
    pub fn turns(&mut self, count: usize) -> String {
        let mut turns = Vec::new();
        while turns.len() < count {
            let letter = char::from(b'a' + self.current() as u8);
            let Some(deadline) = self.deadline else {
                turns.push(format!("{letter}*"));
                break;
            };
            turns.push(format!("{letter}{}", (deadline - self.now) / MS));
            self.finish_slice();
        }
        turns.join(" ")
    }

    fn arrive(&mut self, thread: Slot, reason: Reason) -> bool {
        self.policy.ready(thread, reason, self.now);
        let Some(running) = self.running else {
            self.pick();
            return false;
        };
        self.charge();
        let displaces = self.policy.preempts(thread, running);
        if displaces {
            self.stop(Reason::Displaced);
        }
        displaces
    }

    fn charge(&mut self) {
        self.policy.charge(self.current(), self.now - self.charged_until);
        self.charged_until = self.now;
    }

    fn pick(&mut self) -> Option<Slot> {
        self.running = self.policy.pick(self.now);
        self.charged_until = self.now;
        self.deadline =
            self.running.and_then(|thread| self.policy.slice(thread)).map(|slice| self.now + slice);
        self.running
    }
}
