//! Delivery: a handler runs in the thread's own context, on a frame like the kernel's.

use super::Effect;
use crate::runtime::Runtime;
use crate::sys::frame::{self, Delivery, Departure, Trap};
use crate::sys::signal::{self, Action, AltStack, SS_AUTODISARM, SigInfo, SigSet};
use crate::sys::{Errno, user};

const SI_KERNEL: i32 = 0x80;
const MINSIGSTKSZ: usize = 2048;

impl Runtime {
    /// The action of the handler that the current thread must run next. Signals that need no
    /// handler take effect on the way.
    #[inline]
    pub fn pending_handler(&mut self) -> Option<Action> {
        while self.thread().signals.check {
            let accepted = SigSet::ALL - self.thread().signals.mask;
            match self.next_signal(accepted) {
                None => self.thread().signals.check = false,
                Some(signal) if self.signals.actions.effect(signal) == Effect::Handler => {
                    return Some(self.signals.actions.get(signal));
                }
                Some(signal) => {
                    if let Some(info) = self.take_signal(SigSet::only(signal)) {
                        self.apply_default(&info);
                    }
                }
            }
        }
        None
    }

    /// Stacks a frame for each signal that the current thread accepts.
    pub fn deliver_signals(&mut self) {
        while self.pending_handler().is_some() {
            let accepted = SigSet::ALL - self.thread().signals.mask;
            if let Some(info) = self.take_signal(accepted) {
                self.run_handler(&info, Trap::default());
            }
        }
    }

    /// The current thread has faulted. It cannot block or ignore that.
    pub fn deliver_fault(&mut self, info: &SigInfo, trap: Trap) {
        if self.signals.actions.effect(info.signal) != Effect::Handler
            || self.thread().signals.mask.has(info.signal)
        {
            self.die(info);
        }
        self.run_handler(info, trap);
    }

    fn run_handler(&mut self, info: &SigInfo, trap: Trap) {
        self.redraw_burst();
        let action = self.signals.actions.get(info.signal);
        let thread = self.thread();
        let own = &mut thread.signals;
        let (blocked, stack) = (own.mask, own.stack);
        let mask = own.saved_mask.take().unwrap_or(blocked);
        if frame::push(&mut thread.context, &Delivery { info, action: &action, mask, stack, trap }).is_err() {
            let overflow = SigInfo::new(libc::SIGSEGV, SI_KERNEL);
            if info.signal == libc::SIGSEGV {
                self.die(&overflow);
            }
            return self.deliver_fault(&overflow, Trap::default());
        }
        if stack.flags & SS_AUTODISARM != 0 {
            own.stack = AltStack::DISABLED;
        }
        if action.has(libc::SA_RESETHAND) {
            self.signals.actions.0[info.signal as usize].handler = libc::SIG_DFL;
        }
        let itself = if action.has(libc::SA_NODEFER) { SigSet::EMPTY } else { SigSet::only(info.signal) };
        self.set_mask(blocked | action.mask | itself);
    }

    /// `rt_sigreturn`.
    pub fn return_from_handler(&mut self) {
        self.redraw_burst();
        let sp = self.thread().context.registers.rsp;
        match frame::pop(&mut self.thread().context) {
            Ok((mask, stack)) => {
                let _ = self.set_alt_stack(stack, sp);
                self.set_mask(mask);
            }
            Err(_) => self.deliver_fault(&SigInfo::new(libc::SIGSEGV, SI_KERNEL), Trap::default()),
        }
    }

    pub fn set_alt_stack(&mut self, stack: AltStack, sp: usize) -> Result<(), Errno> {
        let own = &mut self.thread().signals.stack;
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
        if signal == libc::SIGSTOP {
            return signal::send(self.pid, self.pid, signal);
        }
        match self.signals.actions.effect(signal) {
            Effect::Nothing | Effect::Handler => {}
            Effect::Death => self.die(info),
            Effect::Stop => {
                signal::swap_action(signal, &Action::default());
                signal::send(self.pid, self.pid, signal);
                let mask = signal::change_mask(libc::SIG_UNBLOCK, SigSet::only(signal));
                self.signals.actions.intercept(signal);
                signal::swap_mask(mask);
            }
        }
    }

    /// Ends the process by a signal, with the running thread's registers in any core dump.
    fn die(&mut self, info: &SigInfo) -> ! {
        self.wind_up();
        signal::swap_mask(SigSet::ALL);
        signal::swap_action(info.signal, &Action::default());
        if signal::queue_to_carrier(self.pid, info).is_err() {
            signal::send(self.pid, self.pid, info.signal);
        }
        let others = SigSet::ALL - SigSet::only(info.signal);
        if self.running {
            Departure::new(&mut self.thread().context, others, AltStack::DISABLED, |_| {}).go();
        }
        signal::swap_mask(others);
        // The first process of a PID namespace survives its own signals.
        self.exit_process(128 + info.signal)
    }

    /// A thread that is stopped inside a restartable sequence goes to that sequence's abort handler.
    /// The kernel does this for the main thread.
    pub fn abort_restartable_sequence(&mut self) {
        let thread = self.thread();
        let pointer = thread.rseq + 8;
        if thread.rseq != 0
            && let Ok(Some([_, start, length, abort])) =
                user::read(pointer).and_then(user::read_optional::<[usize; 4]>)
        {
            let _ = user::write(pointer, 0_usize);
            let rip = &mut thread.context.registers.rip;
            if rip.wrapping_sub(start) < length {
                *rip = abort;
            }
        }
    }
}
