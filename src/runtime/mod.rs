//! Threads, the one switch, park and wake, timers, the poller and signals.
//!
//! The runtime is a small event-driven kernel. It is entered with the current thread's context saved,
//! runs to completion on its own stack, and leaves through [`Runtime::finish`]. It is never re-entered,
//! so a `&mut Runtime` is the proof that preemption is off.

pub mod audit;
mod backstop;
mod barrier;
pub mod burst;
pub mod clock;
pub mod condvar;
pub mod explore;
pub mod helpers;
mod idle;
mod inherit;
pub mod lifecycle;
pub mod mutex;
pub mod notes;
pub mod park;
pub mod poller;
pub mod queues;
pub mod robust;
mod schedule;
pub mod shared;
pub mod signals;
pub mod stacks;
pub mod start;
pub mod thread;
mod threads;
mod tick;
mod virtual_time;
mod witness;

use crate::config::Settings;
use crate::policy::{Nanos, Policy, Reason, Slot};
use crate::sys::entry;
use crate::sys::raw::{Call, Outcome};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use thread::Thread;
use threads::Threads;

/// A time that does not come.
pub const NEVER: Nanos = Nanos::MAX;

pub struct Runtime {
    /// The thread that is running, or else the one that ran last, which may have exited.
    pub current: Slot,
    running: bool,
    /// The current thread must go back to the policy before it returns to the program.
    preempt: Option<Reason>,
    /// How many threads the policy holds.
    ready: usize,
    policy: Box<dyn Policy>,
    pub threads: Threads,
    pub clock: clock::Clock,
    usage: schedule::Usage,
    tick: tick::Tick,
    queues: queues::Queues,
    barriers: barrier::Barriers,
    timers: park::Timers,
    pub poller: poller::Poller,
    helpers: helpers::Helpers,
    pub signals: signals::Signals,
    pub stacks: stacks::Stacks,
    pub shared: shared::SharedMemory,
    audit: audit::Audit,
    witness: Option<Box<witness::Witness>>,
    explorer: Option<Box<explore::Explorer>>,
    pub settings: &'static Settings,
    pub pid: i32,
    /// A `setuid` or the like that glibc is repeating on each thread, and its result.
    pub credential_change: Option<(Call, Outcome)>,
}

static RUNTIME: AtomicPtr<Runtime> = AtomicPtr::new(std::ptr::null_mut());

impl Runtime {
    #[inline(always)]
    pub fn thread(&mut self) -> &mut Thread {
        self.threads.current()
    }

    /// Runs `work`, then whatever must happen before a thread goes back to the program.
    ///
    /// # Safety
    /// The caller is an [`entry::Handler`] of a started runtime.
    #[inline(always)]
    pub unsafe fn serve(work: impl FnOnce(&mut Self)) {
        // SAFETY: handlers never overlap, so this is the only reference.
        let runtime = unsafe { &mut *RUNTIME.load(Relaxed) };
        work(runtime);
        runtime.finish();
    }
}

/// Proof that the runtime is running this process's threads, and so may be called.
#[derive(Clone, Copy)]
pub struct Active(());

impl Active {
    /// Runs `work` in the runtime, and returns the caller's saved rax when the caller runs again.
    /// `work` is `Copy` because cancellation unwinds through this frame, which must own nothing.
    #[inline(always)]
    pub fn enter<F: FnOnce(&mut Runtime) + Copy>(self, work: F) -> usize {
        extern "C" fn handler<F: FnOnce(&mut Runtime) + Copy>(work: usize) {
            // SAFETY: this is a handler, and `work` is on the stack of the thread that entered.
            unsafe { Runtime::serve(*(work as *const F)) }
        }
        // Work that captures nothing needs no frame, so the way in can be a tail call.
        let work = if size_of::<F>() == 0 { align_of::<F>() } else { crate::sys::raw::input(&work) };
        // SAFETY: only exported functions hold an `Active`, and the runtime calls none of them.
        unsafe { entry::call(handler::<F>, work) }
    }

    /// The same, for work that has an answer. If it parks the caller, the waker's answer wins.
    #[inline(always)]
    pub fn ask(self, work: impl FnOnce(&mut Runtime) -> usize + Copy) -> usize {
        self.enter(move |runtime| runtime.thread().context.registers.rax = work(runtime))
    }
}
