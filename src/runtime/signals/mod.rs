//! Virtual signals. Masks, actions, pending sets and alternate stacks exist only here.
//!
//! The kernel sends every signal to the runtime. One that no thread can take yet is *held*, and its
//! number stays really blocked meanwhile, so that the kernel goes on queueing and merging the rest.

mod actions;
pub mod cpu_timers;
mod deliver;
mod pending;
mod route;
mod stowing;

pub use actions::Actions;

use crate::policy::{PerThread, Slot};
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::thread::Tid;
use crate::sys::procfs;
use crate::sys::signal::{self, AltStack, SigInfo, SigSet, Signal};
use cpu_timers::CpuTimers;
use pending::Pending;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

const RECENT_CHILDREN: usize = 256;
/// These come from what a running thread does, never to a process in which every thread waits.
const SELF_INFLICTED: SigSet =
    SigSet(SigSet::FAULTS.0 | SigSet::of(&[libc::SIGABRT, libc::SIGPIPE, libc::SIGXFSZ, 32, 33]).0);

struct ThreadSignals {
    mask: SigSet,
    /// The mask to restore after a call such as `ppoll`, or after the handler that interrupts it.
    saved_mask: Option<SigSet>,
    /// What it waits for in `sigwait`.
    awaited: SigSet,
    stack: AltStack,
    pending: Pending,
}

impl Default for ThreadSignals {
    fn default() -> Self {
        Self {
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

pub struct Signals {
    pid: i32,
    actions: Actions,
    threads: PerThread<ThreadSignals>,
    /// Sent to the process, taken from the kernel, and not delivered yet.
    held: Pending,
    /// Handed back to the kernel, where a signalfd can see them.
    stowed: SigSet,
    /// Some signalfd may be open. `None` until that matters.
    has_signalfd: Option<bool>,
    /// The kernel's mask, as it was last set.
    real_mask: SigSet,
    /// The threads that `SIGEV_THREAD_ID` timers are meant for.
    timer_targets: FxHashMap<i32, Tid>,
    pub cpu_timers: CpuTimers,
    /// The overrun count of the last signal that each timer had delivered.
    overruns: FxHashMap<i32, u32>,
    /// Tried before a search of all threads, since programs tend to leave signals to one.
    last_taker: Tid,
    /// The latest children, and the threads that made them.
    children: VecDeque<(i32, Tid)>,
    /// The signal that ends the process before any more of the program runs.
    fatal: Option<SigInfo>,
}

impl Signals {
    /// Takes signals over from the kernel. `mask` and `stack` are the main thread's.
    pub fn take_over(pid: i32, mask: SigSet, stack: AltStack) -> Self {
        let mut threads = PerThread::default();
        threads.admit(0, ThreadSignals { mask, stack, ..ThreadSignals::default() });
        Self {
            pid,
            actions: Actions::take_over(),
            threads,
            held: Pending::default(),
            stowed: SigSet::EMPTY,
            has_signalfd: None,
            real_mask: SigSet::EMPTY,
            timer_targets: FxHashMap::default(),
            cpu_timers: CpuTimers::default(),
            overruns: FxHashMap::default(),
            last_taker: 0,
            children: VecDeque::new(),
            fatal: None,
        }
    }

    /// A new thread starts with its parent's mask.
    #[inline]
    pub fn admit(&mut self, child: Slot, parent: Slot) {
        self.threads.admit(child, ThreadSignals { mask: self.mask_of(parent), ..ThreadSignals::default() });
    }

    #[inline(always)]
    fn own(&mut self, sched: &Scheduler) -> &mut ThreadSignals {
        &mut self.threads[sched.current()]
    }

    #[inline]
    pub fn mask_of(&self, slot: Slot) -> SigSet {
        self.threads[slot].mask
    }

    /// The current thread's mask.
    #[inline]
    pub fn mask(&self, sched: &Scheduler) -> SigSet {
        self.mask_of(sched.current())
    }

    /// The current thread's alternate stack.
    pub fn alt_stack(&self, sched: &Scheduler) -> AltStack {
        self.threads[sched.current()].stack
    }

    pub fn actions(&self) -> &Actions {
        &self.actions
    }

    pub fn fatal(&self) -> Option<SigInfo> {
        self.fatal
    }

    /// Says which thread a new timer's signals are for, if they are not for the process.
    pub fn aim_timer(&mut self, timer: i32, target: Option<Tid>) {
        match target {
            Some(tid) => self.timer_targets.insert(timer, tid),
            None => self.timer_targets.remove(&timer),
        };
    }

    /// The signals that have a handler, and that may come while every thread waits.
    pub fn awaitable(&self) -> SigSet {
        self.actions.handled() - SELF_INFLICTED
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
