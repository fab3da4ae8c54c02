//! Which thread a signal goes to, and where it waits until then.

use super::Signals;
use super::actions::{Effect, STOPS};
use super::pending::merge;
use crate::observe::event::WaitKind;
use crate::policy::Slot;
use crate::runtime::sched::Scheduler;
use crate::sys::Errno;
use crate::sys::signal::{self, Action, SigInfo, SigSet, Signal};
use rustix::process::{Resource, getrlimit};

/// The kernel raises these in the thread whose system call failed.
const RAISED_BY_CALLS: SigSet = SigSet::of(&[libc::SIGPIPE, libc::SIGXFSZ]);

fn alert(sched: &mut Scheduler, slot: Slot) {
    sched.threads[slot].check_signals = true;
    sched.interrupt(slot);
}

impl Signals {
    fn is_from_self(&self, info: &SigInfo) -> bool {
        info.code <= 0 && info.timer().is_none() && info.pid == self.pid
    }

    /// Whether something outside the process decided when the signal came, and the program goes on.
    pub fn is_from_outside(&self, info: &SigInfo) -> bool {
        let is_termination = info.signal == libc::SIGTERM && !self.actions.get(info.signal).is_handler();
        !self.is_from_self(info) && !is_termination
    }

    /// Takes in a signal from the kernel. `from_kill` says that the current thread has just sent one,
    /// which would otherwise look like one that its call raised.
    pub fn receive(&mut self, sched: &mut Scheduler, info: SigInfo, from_kill: bool) {
        let is_raised = self.is_from_self(&info) && !from_kill && RAISED_BY_CALLS.has(info.signal);
        if info.timer().is_some_and(|timer| self.cpu_timers.is_sampler(timer)) {
            self.cpu_timers.sample(sched).into_iter().for_each(|info| self.arrive(sched, info));
        } else if sched.is_running() && (is_raised || info.is_fault()) {
            let _ = self.send_to_thread(sched, sched.current(), info);
        } else {
            self.arrive(sched, info);
        }
    }

    /// The one thread that a signal from the kernel is meant for, if it is not for the process.
    fn addressee(&self, info: &SigInfo) -> Option<i32> {
        match info.timer() {
            Some(timer) => self.timer_targets.get(&timer).copied(),
            None => (info.code == libc::SI_TKILL).then_some(self.pid),
        }
    }

    pub(super) fn arrive(&mut self, sched: &mut Scheduler, info: SigInfo) {
        if let Some(tid) = self.addressee(&info) {
            if let Some(slot) = sched.threads.find(tid) {
                let _ = self.send_to_thread(sched, slot, info);
            }
            return;
        }
        if info.signal == libc::SIGCONT {
            self.held.take_all(STOPS);
        }
        self.held.push(info);
        self.route(sched, info.signal);
    }

    /// The thread that the kernel would try first: the one that used the CPU time, the one that made
    /// the child, or else the main one.
    fn first_choice(&self, sched: &Scheduler, signal: Signal) -> Option<Slot> {
        let special = match signal {
            libc::SIGPROF | libc::SIGVTALRM | libc::SIGXCPU => sched.is_running().then_some(sched.current()),
            libc::SIGCHLD => self.parent_of_reporting_child().and_then(|tid| sched.threads.find(tid)),
            _ => None,
        };
        special.or_else(|| sched.threads.find(self.pid))
    }

    /// Finds a thread for a held signal.
    fn route(&mut self, sched: &mut Scheduler, signal: Signal) {
        let preferred =
            self.first_choice(sched, signal).into_iter().chain(sched.is_running().then_some(sched.current()));
        let preferred = preferred.chain(sched.threads.find(self.last_taker));
        let mut candidates = preferred.chain(sched.threads.iter().map(|(slot, _)| slot));
        let taker = candidates.find(|&slot| self.threads[slot].accepts(signal));
        drop(candidates);
        if let Some(slot) = taker.filter(|&slot| sched.threads[slot].tid() != self.pid) {
            self.last_taker = sched.threads[slot].tid();
        }
        match taker {
            Some(slot) if self.threads[slot].mask.has(signal) => alert(sched, slot),
            Some(slot) if self.actions.effect(signal) == Effect::Handler => alert(sched, slot),
            Some(_) => {
                while let Some(info) = self.held.take(signal) {
                    self.apply_default(&info);
                }
            }
            None => {
                if self.has_signalfd() {
                    self.stow(SigSet::only(signal));
                }
            }
        }
    }

    pub fn send_to_thread(&mut self, sched: &mut Scheduler, slot: Slot, info: SigInfo) -> Result<(), Errno> {
        let signal = info.signal;
        let target = &mut self.threads[slot];
        if SigSet::UNCATCHABLE.has(signal) {
            self.apply_default(&info);
            return Ok(());
        }
        if !target.mask.has(signal) && self.actions.effect(signal) != Effect::Handler {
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
            || sched.threads[slot].waits_for() == Some(WaitKind::Io) && self.has_signalfd()
        {
            alert(sched, slot);
        }
        Ok(())
    }

    pub(super) fn route_all(&mut self, sched: &mut Scheduler, signals: SigSet) {
        (signals & self.held.set()).iter().for_each(|signal| self.route(sched, signal));
        self.sync_real_mask(false);
    }

    /// Sets the current thread's mask.
    #[inline]
    pub fn set_mask(&mut self, sched: &mut Scheduler, mask: SigSet) {
        let mask = mask - SigSet::UNCATCHABLE;
        let own = &mut self.threads[sched.current()];
        let newly_blocked = mask - std::mem::replace(&mut own.mask, mask);
        let waiting = self.held.set() | self.stowed;
        sched.thread().check_signals |= !((own.pending.set() | waiting) - mask).is_empty();
        if !waiting.is_empty() {
            self.unstow(SigSet::ALL - mask);
            self.route_all(sched, newly_blocked);
        }
    }

    pub fn has_mask_for_call(&self, sched: &Scheduler) -> bool {
        self.threads[sched.current()].saved_mask.is_some()
    }

    /// Sets the current thread's mask until its system call ends.
    pub fn set_mask_for_call(&mut self, sched: &mut Scheduler, mask: SigSet) {
        let own = self.own(sched);
        own.saved_mask = Some(own.mask);
        self.set_mask(sched, mask);
    }

    /// The current thread waits for these in `sigwait`, until its system call ends.
    pub fn await_in_call(&mut self, sched: &Scheduler, signals: SigSet) {
        self.own(sched).awaited = signals;
        self.unstow(signals);
    }

    /// Undoes those two.
    #[inline]
    pub fn end_call(&mut self, sched: &mut Scheduler) {
        let own = self.own(sched);
        if own.saved_mask.is_some() || !own.awaited.is_empty() {
            crate::sys::rarely();
            if let Some(mask) = own.saved_mask.take() {
                self.set_mask(sched, mask);
            }
            let awaited = std::mem::take(&mut self.own(sched).awaited);
            self.route_all(sched, awaited & self.mask(sched));
        }
    }

    pub fn set_action(&mut self, sched: &mut Scheduler, signal: Signal, action: Action) {
        self.actions.set(signal, action);
        if self.actions.effect(signal) == Effect::Nothing {
            let only = SigSet::only(signal);
            for (slot, _) in sched.threads.iter() {
                self.threads[slot].pending.take_all(only);
            }
            self.held.take_all(only);
            while signal::take(only & SigSet::DEFERRABLE).is_some() {}
            self.sync_real_mask(false);
        }
    }

    /// The program has deleted a timer, and with it any signal that the timer has pending.
    pub fn forget_timer(&mut self, sched: &mut Scheduler, timer: i32) {
        self.overruns.remove(&timer);
        self.cpu_timers.remove(timer);
        match self.timer_targets.remove(&timer).and_then(|tid| sched.threads.find(tid)) {
            Some(slot) => self.threads[slot].pending.forget_timer(timer),
            None => self.held.forget_timer(timer),
        }
        self.sync_real_mask(false);
    }

    /// Everything that is pending for the current thread or the process.
    pub fn pending(&mut self, sched: &mut Scheduler) -> SigSet {
        self.own(sched).pending.set() | self.held.set() | signal::pending() & self.stowed
    }

    /// The signal of `wanted` that the current thread would take next.
    pub(super) fn next_signal(&mut self, sched: &mut Scheduler, wanted: SigSet) -> Option<Signal> {
        (self.own(sched).pending.set() & wanted).first().or((self.held.set() & wanted).first())
    }

    /// Takes the next of `wanted` that is pending for the current thread, or else for the process.
    pub fn take_signal(&mut self, sched: &mut Scheduler, wanted: SigSet) -> Option<SigInfo> {
        let info = self.dequeue(sched, wanted)?;
        if let Some(timer) = info.timer() {
            self.overruns.insert(timer, info.uid);
        }
        Some(info)
    }

    fn dequeue(&mut self, sched: &mut Scheduler, wanted: SigSet) -> Option<SigInfo> {
        let Some(signal) = self.next_signal(sched, wanted) else {
            let stowed = wanted & self.stowed;
            return if stowed.is_empty() { None } else { signal::take(stowed) };
        };
        if let Some(info) = self.own(sched).pending.take(signal) {
            return Some(info);
        }
        let mut info = self.held.take(signal)?;
        // What the kernel has queued since is either the same signal again, or the next in line.
        if !self.held.set().has(signal) {
            while let Some(next) = signal::take(SigSet::only(signal) & SigSet::DEFERRABLE) {
                if self.addressee(&next).is_some() || !merge(&mut info, &next) {
                    self.arrive(sched, next);
                    break;
                }
            }
        }
        self.sync_real_mask(false);
        Some(info)
    }
}
