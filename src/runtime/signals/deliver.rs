//! Delivery: a handler runs in the thread's own context, on a frame like the kernel's.

use super::Signals;
use super::actions::Effect;
use crate::runtime::sched::Scheduler;
use crate::sys::Errno;
use crate::sys::entry::CARRIER;
use crate::sys::frame::{self, Delivery, Trap};
use crate::sys::signal::{self, Action, AltStack, SS_AUTODISARM, SigInfo, SigSet};
use std::sync::atomic::Ordering::SeqCst;

const SI_KERNEL: i32 = 0x80;
const MINSIGSTKSZ: usize = 2048;

impl Signals {
    /// The action of the handler that the current thread must run next. Signals that need no
    /// handler take effect on the way.
    #[inline]
    pub fn pending_handler(&mut self, sched: &mut Scheduler) -> Option<Action> {
        while sched.thread().check_signals {
            if self.fatal.is_some() {
                break;
            }
            let accepted = SigSet::ALL - self.own(sched).mask;
            match self.next_signal(sched, accepted) {
                None => sched.thread().check_signals = false,
                Some(signal) if self.actions.effect(signal) == Effect::Handler => {
                    return Some(self.actions.get(signal));
                }
                Some(signal) => {
                    if let Some(info) = self.take_signal(sched, SigSet::only(signal)) {
                        self.apply_default(&info);
                    }
                }
            }
        }
        None
    }

    /// Stacks a frame for each signal that the current thread accepts.
    pub fn deliver(&mut self, sched: &mut Scheduler) {
        while self.pending_handler(sched).is_some() {
            let accepted = SigSet::ALL - self.own(sched).mask;
            if let Some(info) = self.take_signal(sched, accepted) {
                self.run_handler(sched, &info, Trap::default());
            }
        }
    }

    /// The current thread has faulted. It cannot block or ignore that.
    pub fn deliver_fault(&mut self, sched: &mut Scheduler, info: &SigInfo, trap: Trap) {
        if self.actions.effect(info.signal) != Effect::Handler || self.own(sched).mask.has(info.signal) {
            return self.die(info);
        }
        self.run_handler(sched, info, trap);
    }

    fn run_handler(&mut self, sched: &mut Scheduler, info: &SigInfo, trap: Trap) {
        let action = self.actions.get(info.signal);
        let own = self.own(sched);
        let (blocked, stack) = (own.mask, own.stack);
        let mask = own.saved_mask.take().unwrap_or(blocked);
        if frame::push(&mut sched.thread().context, &Delivery { info, action: &action, mask, stack, trap })
            .is_err()
        {
            let overflow = SigInfo::new(libc::SIGSEGV, SI_KERNEL);
            if info.signal == libc::SIGSEGV {
                return self.die(&overflow);
            }
            return self.deliver_fault(sched, &overflow, Trap::default());
        }
        if stack.flags & SS_AUTODISARM != 0 {
            own.stack = AltStack::DISABLED;
        }
        if action.has(libc::SA_RESETHAND) {
            self.actions.set(info.signal, Action { handler: libc::SIG_DFL, ..action });
        }
        let itself = if action.has(libc::SA_NODEFER) { SigSet::EMPTY } else { SigSet::only(info.signal) };
        self.set_mask(sched, blocked | action.mask | itself);
    }

    /// `rt_sigreturn`.
    pub fn return_from_handler(&mut self, sched: &mut Scheduler) {
        let sp = sched.thread().context.registers.rsp;
        match frame::pop(&mut sched.thread().context) {
            Ok((mask, stack)) => {
                let _ = self.set_alt_stack(sched, stack, sp);
                self.set_mask(sched, mask);
            }
            Err(_) => self.deliver_fault(sched, &SigInfo::new(libc::SIGSEGV, SI_KERNEL), Trap::default()),
        }
    }

    pub fn set_alt_stack(&mut self, sched: &mut Scheduler, stack: AltStack, sp: usize) -> Result<(), Errno> {
        let own = &mut self.own(sched).stack;
        *own = match stack.flags & !SS_AUTODISARM {
            _ if own.is_in_use(sp) => return Err(Errno::PERM),
            libc::SS_DISABLE => AltStack { flags: stack.flags, ..AltStack::DISABLED },
            0 | libc::SS_ONSTACK if stack.size < MINSIGSTKSZ => return Err(Errno::NOMEM),
            0 | libc::SS_ONSTACK => AltStack { flags: stack.flags & SS_AUTODISARM, ..stack },
            _ => return Err(Errno::INVAL),
        };
        Ok(())
    }

    /// Does what a signal without a handler does.
    pub(super) fn apply_default(&mut self, info: &SigInfo) {
        let signal = info.signal;
        if self.fatal.is_some() {
            return;
        } else if signal == libc::SIGSTOP {
            return signal::send(self.pid, self.pid, signal);
        }
        match self.actions.effect(signal) {
            // The first process of a PID namespace gets only the signals that it handles.
            _ if self.pid == 1 => {}
            Effect::Nothing | Effect::Handler => {}
            Effect::Death => self.die(info),
            Effect::Stop => {
                signal::swap_action(signal, &Action::default());
                signal::send(self.pid, self.pid, signal);
                let mask = signal::change_mask(libc::SIG_UNBLOCK, SigSet::only(signal));
                self.actions.intercept(signal);
                signal::swap_mask(mask);
            }
        }
    }

    /// Has the runtime end the process when it next attends, which is before any program code runs.
    fn die(&mut self, info: &SigInfo) {
        self.fatal.get_or_insert(*info);
        CARRIER.attention.store(true, SeqCst);
    }
}
