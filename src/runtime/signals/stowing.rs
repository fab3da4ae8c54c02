//! Signals that no thread can take are *stowed*: handed back to the kernel, where a signalfd sees them.

use super::Signals;
use crate::runtime::sched::Scheduler;
use crate::sys::signal::{self, SigInfo, SigSet};
use std::collections::VecDeque;

/// A thread's own pending signals, while the kernel has them.
#[must_use]
pub struct Loan {
    signals: SigSet,
    newly_stowed: SigSet,
    lent: VecDeque<SigInfo>,
}

impl Signals {
    /// Hands held signals back to the kernel, ahead of those that have queued up behind them.
    pub fn stow(&mut self, signals: SigSet) {
        let signals = signals & self.held.set() & SigSet::DEFERRABLE;
        self.stowed = self.stowed | signals;
        self.sync_real_mask(!signals.is_empty());
        let mut all = self.held.take_all(signals);
        all.extend(std::iter::from_fn(|| signal::take(signals)));
        for info in all {
            let _ = signal::queue_to_process(self.pid, &info);
        }
    }

    /// Gives the kernel the program's actions and pending signals, for good. Every signal is really blocked.
    pub fn hand_back(&mut self, sched: &Scheduler) {
        self.actions.install(SigSet::ALL);
        for info in self.own(sched).pending.take_all(SigSet::ALL) {
            let _ = signal::queue_to_carrier(self.pid, &info);
        }
        for info in self.held.take_all(SigSet::ALL) {
            let _ = signal::queue_to_process(self.pid, &info);
        }
    }

    /// The program has made a signalfd.
    pub fn note_signalfd(&mut self, sched: &mut Scheduler) {
        self.has_signalfd = Some(true);
        self.route_all(sched, SigSet::ALL);
    }

    /// The current thread can now take these, so the kernel must stop keeping them.
    pub(super) fn unstow(&mut self, signals: SigSet) {
        self.stowed = self.stowed - signals;
        self.sync_real_mask(false);
    }

    /// The current thread's own pending signals that a signalfd might report.
    #[inline]
    pub fn pending_for_signalfd(&mut self, sched: &mut Scheduler) -> SigSet {
        let own = self.own(sched).pending.set() & self.own(sched).mask;
        if !own.is_empty() && self.has_signalfd() { own } else { SigSet::EMPTY }
    }

    /// Puts the current thread's own pending `signals` in the kernel's queue, where a signalfd or a new
    /// program can find them.
    pub fn lend_to_kernel(&mut self, sched: &Scheduler, signals: SigSet) -> Loan {
        let signals = signals & SigSet::DEFERRABLE;
        let lent = self.own(sched).pending.take_all(signals);
        let newly_stowed = signals - self.stowed;
        self.stowed = self.stowed | signals;
        self.sync_real_mask(false);
        for info in &lent {
            let _ = signal::queue_to_carrier(self.pid, info);
        }
        Loan { signals, newly_stowed, lent }
    }

    /// Takes back what the kernel has left of a loan.
    pub fn end_loan(&mut self, sched: &mut Scheduler, loan: Loan) {
        let Loan { signals, newly_stowed, mut lent } = loan;
        self.stowed = self.stowed - newly_stowed;
        let left: Vec<SigInfo> = std::iter::from_fn(|| signal::take(signals)).collect();
        for info in left {
            match lent.iter().position(|own| *own == info).and_then(|position| lent.remove(position)) {
                Some(own) => self.own(sched).pending.push(own),
                None => self.arrive(sched, info),
            }
        }
        self.sync_real_mask(false);
    }
}
