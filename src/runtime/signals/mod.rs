//! Virtual signals. Masks, actions, pending sets and alternate stacks exist only here.
//!
//! The kernel sends every signal to the runtime. One that no thread can take yet is *held*, and its
//! number stays really blocked meanwhile, so that the kernel goes on queueing and merging the rest.

mod deliver;
mod pending;
mod route;

use super::thread::Tid;
use crate::sys::signal::{self, Action, AltStack, LAST_SIGNAL, SigSet, Signal};
use crate::sys::{catch, procfs};
use pending::Pending;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

const RECENT_CHILDREN: usize = 256;
const IGNORED_BY_DEFAULT: SigSet = SigSet::of(&[libc::SIGCHLD, libc::SIGURG, libc::SIGWINCH, libc::SIGCONT]);
const STOPS: SigSet = SigSet::of(&[libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU]);
/// The kernel behaves differently when these are ignored, so they are ignored for real.
const IGNORED_FOR_REAL: SigSet = SigSet::of(&[libc::SIGCHLD, libc::SIGTTIN, libc::SIGTTOU]);
/// These come from what a running thread does, never to a process in which every thread waits.
const SELF_INFLICTED: SigSet =
    SigSet(SigSet::FAULTS.0 | SigSet::of(&[libc::SIGABRT, libc::SIGPIPE, libc::SIGXFSZ, 32, 33]).0);

pub struct ThreadSignals {
    /// There may be a signal to deliver before the thread goes back to the program.
    pub check: bool,
    pub mask: SigSet,
    /// The mask to restore after a call such as `ppoll`, or after the handler that interrupts it.
    pub saved_mask: Option<SigSet>,
    /// What it waits for in `sigwait`.
    pub awaited: SigSet,
    pub stack: AltStack,
    pending: Pending,
}

impl Default for ThreadSignals {
    fn default() -> Self {
        Self {
            check: false,
            mask: SigSet::EMPTY,
            saved_mask: None,
            awaited: SigSet::EMPTY,
            stack: AltStack::DISABLED,
            pending: Pending::default(),
        }
    }
}

impl ThreadSignals {
    fn accepts(&self, signal: Signal) -> bool {
        !self.mask.has(signal) || self.awaited.has(signal)
    }
}

/// What delivering a signal does.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    Nothing,
    Handler,
    Stop,
    Death,
}

/// The program's actions, by signal number.
#[derive(Clone)]
pub struct Actions([Action; LAST_SIGNAL as usize + 1]);

impl Actions {
    fn effect(&self, signal: Signal) -> Effect {
        match self.0[signal as usize].handler {
            libc::SIG_IGN => Effect::Nothing,
            libc::SIG_DFL if IGNORED_BY_DEFAULT.has(signal) => Effect::Nothing,
            libc::SIG_DFL if STOPS.has(signal) => Effect::Stop,
            libc::SIG_DFL => Effect::Death,
            _ => Effect::Handler,
        }
    }

    /// Sends a signal to the runtime's handler.
    fn intercept(&self, signal: Signal) -> Action {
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

    pub fn get(&self, signal: Signal) -> Action {
        self.0[signal as usize]
    }
}

pub struct Signals {
    pub actions: Actions,
    /// Sent to the process, taken from the kernel, and not delivered yet.
    held: Pending,
    /// Handed back to the kernel, where a signalfd can see them.
    stowed: SigSet,
    /// Some signalfd may be open. `None` until that matters.
    has_signalfd: Option<bool>,
    /// The kernel's mask, as it was last set.
    real_mask: SigSet,
    /// The threads that `SIGEV_THREAD_ID` timers are meant for.
    pub timer_targets: FxHashMap<i32, Tid>,
    /// The overrun count of the last signal that each timer had delivered.
    overruns: FxHashMap<i32, u32>,
    /// Tried before a search of all threads, since programs tend to leave signals to one.
    last_taker: Tid,
    /// The latest children, and the threads that made them.
    children: VecDeque<(i32, Tid)>,
    /// How many threads are blocked until a signal comes.
    pub(super) waiters: usize,
}

impl Signals {
    /// Takes the program's actions from the kernel, and installs the runtime's handler instead.
    pub(super) fn take_over() -> Self {
        let mut actions = Actions([Action::default(); LAST_SIGNAL as usize + 1]);
        for signal in (SigSet::ALL - SigSet::UNCATCHABLE).iter() {
            if IGNORED_FOR_REAL.has(signal) {
                actions.0[signal as usize] = signal::action(signal);
            }
            actions.0[signal as usize] = actions.intercept(signal);
        }
        Self {
            actions,
            held: Pending::default(),
            stowed: SigSet::EMPTY,
            has_signalfd: None,
            real_mask: SigSet::EMPTY,
            timer_targets: FxHashMap::default(),
            overruns: FxHashMap::default(),
            last_taker: 0,
            children: VecDeque::new(),
            waiters: 0,
        }
    }

    /// The signals that have a handler, and that may come while every thread waits.
    pub(super) fn awaitable(&self) -> SigSet {
        self.actions.those(Action::is_handler) - SELF_INFLICTED
    }

    /// One may have been made before the runtime started, or inherited.
    fn has_signalfd(&mut self) -> bool {
        *self.has_signalfd.get_or_insert_with(|| procfs::has_signalfd().unwrap_or(true))
    }

    /// What `timer_getoverrun` answers.
    pub fn overrun(&self, timer: i32) -> usize {
        self.overruns.get(&timer).map_or(0, |&count| count as usize)
    }

    /// A thread has made a process.
    pub fn note_child(&mut self, child: i32, parent: Tid) {
        self.children.truncate(RECENT_CHILDREN);
        self.children.push_front((child, parent));
    }

    fn parent_of_reporting_child(&self) -> Option<Tid> {
        let child = self.held.peek(libc::SIGCHLD)?.pid;
        self.children.iter().find(|&&(known, _)| known == child).map(|&(_, parent)| parent)
    }

    /// Sets the kernel's mask, if it should differ or if `forced`.
    pub fn sync_real_mask(&mut self, forced: bool) {
        let wanted = (self.held.set() | self.stowed) & SigSet::DEFERRABLE;
        if std::mem::replace(&mut self.real_mask, wanted) != wanted || forced {
            signal::swap_mask(wanted);
        }
    }
}
