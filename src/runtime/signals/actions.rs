//! The program's signal actions, and the real ones that stand in for them.

use crate::sys::catch;
use crate::sys::signal::{self, Action, LAST_SIGNAL, SigSet, Signal};

const IGNORED_BY_DEFAULT: SigSet = SigSet::of(&[libc::SIGCHLD, libc::SIGURG, libc::SIGWINCH, libc::SIGCONT]);
pub(super) const STOPS: SigSet = SigSet::of(&[libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU]);
/// The kernel behaves differently when these are ignored, so they are ignored for real.
const IGNORED_FOR_REAL: SigSet = SigSet::of(&[libc::SIGCHLD, libc::SIGTTIN, libc::SIGTTOU]);

/// What delivering a signal does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    Nothing,
    Handler,
    Stop,
    Death,
}

/// The program's actions, by signal number.
#[derive(Clone)]
pub struct Actions([Action; LAST_SIGNAL as usize + 1]);

impl Actions {
    /// Takes the program's actions from the kernel, and installs the runtime's handler instead.
    pub(super) fn take_over() -> Self {
        let mut actions = Self([Action::default(); LAST_SIGNAL as usize + 1]);
        for signal in (SigSet::ALL - SigSet::UNCATCHABLE).iter() {
            if IGNORED_FOR_REAL.has(signal) {
                actions.0[signal as usize] = signal::action(signal);
            }
            actions.0[signal as usize] = actions.intercept(signal);
        }
        actions
    }

    pub(super) fn set(&mut self, signal: Signal, action: Action) {
        self.0[signal as usize] = Action { mask: action.mask - SigSet::UNCATCHABLE, ..action };
        if IGNORED_FOR_REAL.has(signal) {
            self.intercept(signal);
        }
    }

    pub(super) fn effect(&self, signal: Signal) -> Effect {
        match self.0[signal as usize].handler {
            libc::SIG_IGN => Effect::Nothing,
            libc::SIG_DFL if IGNORED_BY_DEFAULT.has(signal) => Effect::Nothing,
            libc::SIG_DFL if STOPS.has(signal) => Effect::Stop,
            libc::SIG_DFL => Effect::Death,
            _ => Effect::Handler,
        }
    }

    /// Sends a signal to the runtime's handler.
    pub(super) fn intercept(&self, signal: Signal) -> Action {
        let wanted = &self.0[signal as usize];
        let mut real = catch::action(signal);
        real.flags |= wanted.flags & (libc::SA_NOCLDSTOP | libc::SA_NOCLDWAIT) as u64;
        if wanted.handler == libc::SIG_IGN && IGNORED_FOR_REAL.has(signal) {
            real.handler = libc::SIG_IGN;
        }
        signal::swap_action(signal, &real)
    }

    pub fn intercept_all(&self, signals: SigSet) {
        for signal in signals.iter() {
            self.intercept(signal);
        }
    }

    /// Gives the kernel the program's own actions, in a process that is leaving the runtime.
    pub fn install(&self, signals: SigSet) {
        for signal in (signals - SigSet::UNCATCHABLE).iter() {
            signal::swap_action(signal, &self.0[signal as usize]);
        }
    }

    fn those(&self, test: impl Fn(&Action) -> bool) -> SigSet {
        SigSet::ALL
            .iter()
            .filter(|&signal| test(&self.0[signal as usize]))
            .map(SigSet::only)
            .fold(SigSet::EMPTY, |a, b| a | b)
    }

    pub fn ignored(&self) -> SigSet {
        self.those(|action| action.handler == libc::SIG_IGN)
    }

    pub fn handled(&self) -> SigSet {
        self.those(Action::is_handler)
    }

    pub fn get(&self, signal: Signal) -> Action {
        self.0[signal as usize]
    }
}
