//! Which thread a signal goes to, and where it waits until then.

use super::pending::merge;
use super::{Effect, STOPS};
use crate::observe::event::WaitKind;
use crate::policy::Slot;
use crate::runtime::Runtime;
use crate::sys::Errno;
use crate::sys::catch::INBOX;
use crate::sys::signal::{self, Action, SigInfo, SigSet, Signal};
use rustix::process::{Resource, getrlimit};

/// The kernel raises these in the thread whose system call failed.
const RAISED_BY_CALLS: SigSet = SigSet::of(&[libc::SIGPIPE, libc::SIGXFSZ]);

impl Runtime {
    /// Takes in the signals that the real handler has noted. `from_kill` says that the current
    /// thread has just sent one, which would otherwise look like one that its call raised.
    pub fn collect_signals(&mut self, from_kill: bool) {
        let mut any = false;
        while let Some(info) = INBOX.take_signal() {
            any = true;
            self.clock.read();
            let from_self = info.code <= 0 && info.timer().is_none() && info.pid == self.pid;
            let is_termination =
                info.signal == libc::SIGTERM && !self.signals.actions.get(info.signal).is_handler();
            if !from_self && !is_termination {
                self.note_outside("a signal from a timer or another process");
                self.catch_up_virtual_time();
            }
            let is_raised = from_self && !from_kill && RAISED_BY_CALLS.has(info.signal);
            if self.running && (is_raised || info.is_fault()) {
                let _ = self.send_to_thread(self.current, info);
            } else {
                self.arrive(info);
            }
        }
        if any {
            self.signals.sync_real_mask(true);
        }
    }

    /// The one thread that a signal from the kernel is meant for, if it is not for the process.
    fn addressee(&self, info: &SigInfo) -> Option<i32> {
        match info.timer() {
            Some(timer) => self.signals.timer_targets.get(&timer).copied(),
            None => (info.code == libc::SI_TKILL).then_some(self.pid),
        }
    }

    fn arrive(&mut self, info: SigInfo) {
        if let Some(tid) = self.addressee(&info) {
            if let Some(slot) = self.threads.find(tid) {
                let _ = self.send_to_thread(slot, info);
            }
            return;
        }
        if info.signal == libc::SIGCHLD {
            self.poller.generation += 1;
        } else if info.signal == libc::SIGCONT {
            self.signals.held.take_all(STOPS);
        }
        self.signals.held.push(info);
        self.route(info.signal);
    }

    /// The thread that the kernel would try first: the one that used the CPU time, the one that made
    /// the child, or else the main one.
    fn first_choice(&self, signal: Signal) -> Option<Slot> {
        let special = match signal {
            libc::SIGPROF | libc::SIGVTALRM | libc::SIGXCPU => self.running.then_some(self.current),
            libc::SIGCHLD => self.signals.parent_of_reporting_child().and_then(|tid| self.threads.find(tid)),
            _ => None,
        };
        special.or_else(|| self.threads.find(self.pid))
    }

    /// Finds a thread for a held signal.
    fn route(&mut self, signal: Signal) {
        let preferred = self.first_choice(signal).into_iter().chain(self.running.then_some(self.current));
        let preferred = preferred.chain(self.threads.find(self.signals.last_taker));
        let mut candidates = preferred.chain(self.threads.iter().map(|(slot, _)| slot));
        let taker = candidates.find(|&slot| self.threads[slot].signals.accepts(signal));
        drop(candidates);
        if let Some(slot) = taker.filter(|&slot| self.threads[slot].tid() != self.pid) {
            self.signals.last_taker = self.threads[slot].tid();
        }
        match taker {
            Some(slot) if self.threads[slot].signals.mask.has(signal) => self.alert(slot),
            Some(slot) if self.signals.actions.effect(signal) == Effect::Handler => self.alert(slot),
            Some(_) => {
                while let Some(info) = self.signals.held.take(signal) {
                    self.apply_default(&info);
                }
            }
            None => {
                if self.signals.has_signalfd() {
                    self.stow(SigSet::only(signal));
                }
            }
        }
    }

    fn alert(&mut self, slot: Slot) {
        self.threads[slot].signals.check = true;
        self.interrupt(slot);
    }

    pub fn send_to_thread(&mut self, slot: Slot, info: SigInfo) -> Result<(), Errno> {
        let signal = info.signal;
        let target = &mut self.threads[slot].signals;
        if SigSet::UNCATCHABLE.has(signal) {
            self.apply_default(&info);
            return Ok(());
        }
        if !target.mask.has(signal) && self.signals.actions.effect(signal) != Effect::Handler {
            self.apply_default(&info);
            return Ok(());
        }
        let queued = target.pending.count() as u64;
        if queued > 0
            && signal >= signal::FIRST_REALTIME
            && getrlimit(Resource::Sigpending).current.is_some_and(|limit| queued >= limit)
        {
            return Err(Errno::AGAIN);
        }
        target.pending.push(info);
        if target.accepts(signal)
            || self.threads[slot].blocked == Some(WaitKind::Io) && self.signals.has_signalfd()
        {
            self.alert(slot);
        }
        Ok(())
    }

    /// Hands held signals back to the kernel, ahead of those that have queued up behind them.
    pub fn stow(&mut self, signals: SigSet) {
        let signals = signals & self.signals.held.set() & SigSet::DEFERRABLE;
        self.signals.stowed = self.signals.stowed | signals;
        self.signals.sync_real_mask(!signals.is_empty());
        let mut all = self.signals.held.take_all(signals);
        all.extend(std::iter::from_fn(|| signal::take(signals)));
        for info in all {
            let _ = signal::queue_to_process(self.pid, &info);
        }
    }

    /// The program has made a signalfd.
    pub fn note_signalfd(&mut self) {
        self.signals.has_signalfd = Some(true);
        self.route_all(SigSet::ALL);
    }

    fn route_all(&mut self, signals: SigSet) {
        (signals & self.signals.held.set()).iter().for_each(|signal| self.route(signal));
        self.signals.sync_real_mask(false);
    }

    /// The current thread can now take these, so the kernel must stop keeping them.
    pub fn unstow(&mut self, signals: SigSet) {
        self.signals.stowed = self.signals.stowed - signals;
        self.signals.sync_real_mask(false);
    }

    /// The current thread's own pending signals that a signalfd might report.
    #[inline]
    pub fn pending_for_signalfd(&mut self) -> SigSet {
        let own = self.thread().signals.pending.set() & self.thread().signals.mask;
        if !own.is_empty() && self.signals.has_signalfd() { own } else { SigSet::EMPTY }
    }

    /// Runs `work` with the current thread's own pending `signals` in the kernel's queue, where a
    /// signalfd or a new program can find them.
    pub fn with_pending_in_kernel<T>(&mut self, signals: SigSet, work: impl FnOnce(&mut Self) -> T) -> T {
        let signals = signals & SigSet::DEFERRABLE;
        let (slot, stowed) = (self.current, self.signals.stowed);
        let mut lent = self.thread().signals.pending.take_all(signals);
        self.signals.stowed = stowed | signals;
        self.signals.sync_real_mask(false);
        for info in &lent {
            let _ = signal::queue_to_carrier(self.pid, info);
        }
        let result = work(self);
        self.signals.stowed = self.signals.stowed - (signals - stowed);
        let left: Vec<SigInfo> = std::iter::from_fn(|| signal::take(signals)).collect();
        for info in left {
            match lent.iter().position(|own| *own == info).and_then(|position| lent.remove(position)) {
                Some(own) => self.threads[slot].signals.pending.push(own),
                None => self.arrive(info),
            }
        }
        self.signals.sync_real_mask(false);
        result
    }

    /// Sets the current thread's mask.
    #[inline]
    pub fn set_mask(&mut self, mask: SigSet) {
        let mask = mask - SigSet::UNCATCHABLE;
        let own = &mut self.threads.current().signals;
        let newly_blocked = mask - std::mem::replace(&mut own.mask, mask);
        let waiting = self.signals.held.set() | self.signals.stowed;
        own.check |= !((own.pending.set() | waiting) - mask).is_empty();
        if !waiting.is_empty() {
            self.unstow(SigSet::ALL - mask);
            self.route_all(newly_blocked);
        }
    }

    /// The current thread no longer waits in `sigwait`.
    pub fn stop_awaiting(&mut self) {
        let awaited = std::mem::take(&mut self.thread().signals.awaited);
        let blocked = self.thread().signals.mask;
        self.route_all(awaited & blocked);
    }

    pub fn set_action(&mut self, signal: Signal, action: Action) {
        let actions = &mut self.signals.actions;
        actions.0[signal as usize] = Action { mask: action.mask - SigSet::UNCATCHABLE, ..action };
        if super::IGNORED_FOR_REAL.has(signal) {
            actions.intercept(signal);
        }
        if actions.effect(signal) == Effect::Nothing {
            let only = SigSet::only(signal);
            let slots: Vec<Slot> = self
                .threads
                .iter()
                .filter(|(_, thread)| thread.signals.pending.set().has(signal))
                .map(|(slot, _)| slot)
                .collect();
            for slot in slots {
                self.threads[slot].signals.pending.take_all(only);
            }
            self.signals.held.take_all(only);
            while signal::take(only & SigSet::DEFERRABLE).is_some() {}
            self.signals.sync_real_mask(false);
        }
    }

    /// The program has deleted a timer, and with it any signal that the timer has pending.
    pub fn forget_timer(&mut self, timer: i32) {
        self.signals.overruns.remove(&timer);
        match self.signals.timer_targets.remove(&timer).and_then(|tid| self.threads.find(tid)) {
            Some(slot) => self.threads[slot].signals.pending.forget_timer(timer),
            None => self.signals.held.forget_timer(timer),
        }
        self.signals.sync_real_mask(false);
    }

    /// Everything that is pending for the current thread or the process.
    pub fn pending_signals(&mut self) -> SigSet {
        self.thread().signals.pending.set()
            | self.signals.held.set()
            | signal::pending() & self.signals.stowed
    }

    /// The signal of `wanted` that the current thread would take next.
    pub(super) fn next_signal(&mut self, wanted: SigSet) -> Option<Signal> {
        (self.thread().signals.pending.set() & wanted).first().or((self.signals.held.set() & wanted).first())
    }

    /// Takes the next of `wanted` that is pending for the current thread, or else for the process.
    pub fn take_signal(&mut self, wanted: SigSet) -> Option<SigInfo> {
        let info = self.dequeue(wanted)?;
        if let Some(timer) = info.timer() {
            self.signals.overruns.insert(timer, info.uid);
        }
        Some(info)
    }

    fn dequeue(&mut self, wanted: SigSet) -> Option<SigInfo> {
        let Some(signal) = self.next_signal(wanted) else {
            let stowed = wanted & self.signals.stowed;
            return if stowed.is_empty() { None } else { signal::take(stowed) };
        };
        if let Some(info) = self.thread().signals.pending.take(signal) {
            return Some(info);
        }
        let mut info = self.signals.held.take(signal)?;
        // What the kernel has queued since is either the same signal again, or the next in line.
        if !self.signals.held.set().has(signal) {
            while let Some(next) = signal::take(SigSet::only(signal) & SigSet::DEFERRABLE) {
                if self.addressee(&next).is_some() || !merge(&mut info, &next) {
                    self.arrive(next);
                    break;
                }
            }
        }
        self.signals.sync_real_mask(false);
        Some(info)
    }
}
