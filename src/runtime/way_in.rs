//! How exported functions, patched sites and signals reach the runtime.

use super::Runtime;
use super::sched::park::Waiting;
use super::sched::thread::Wake;
use super::sched::user_side::{FAST_TID, MODE, Mode};
use crate::sys::{entry, rarely, raw, tools};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

pub(super) static RUNTIME: AtomicPtr<Runtime> = AtomicPtr::new(std::ptr::null_mut());

/// Runs `work`, then whatever must happen before a thread goes back to the program.
///
/// # Safety
/// The caller is an [`entry::Handler`] of a started runtime.
#[inline(always)]
pub unsafe fn serve(work: impl FnOnce(&mut Runtime)) {
    // SAFETY: handlers never overlap, so this is the only reference.
    let runtime = unsafe { &mut *RUNTIME.load(Relaxed) };
    work(runtime);
    runtime.finish();
}

/// Proof that the runtime is running this process's threads, and so may be called.
#[derive(Clone, Copy)]
pub struct Active(());

impl Active {
    #[inline]
    pub fn get() -> Option<Self> {
        (MODE.load(Relaxed).wrapping_sub(Mode::Active as u8) < 2).then_some(Self(()))
    }

    /// The runtime, if it is to keep the waiters of locks itself. Under ThreadSanitizer, locks go on to
    /// its functions, then to glibc's, and wait on the runtime's futexes.
    #[inline]
    pub fn for_locks() -> Option<Self> {
        Self::get().filter(|_| !tools::has_thread_sanitizer())
    }

    /// The runtime, if it is active and has no use for switch points.
    #[inline]
    pub fn fast() -> Option<Self> {
        (FAST_TID.load(Relaxed) != 0).then_some(Self(()))
    }

    #[inline]
    pub fn exploring() -> Option<Self> {
        (MODE.load(Relaxed) == Mode::Exploring as u8).then_some(Self(()))
    }

    /// Runs `work` in the runtime, and returns the caller's saved rax when the caller runs again.
    /// `work` is `Copy` because cancellation unwinds through this frame, which must own nothing.
    #[inline(always)]
    pub fn enter<F: FnOnce(&mut Runtime) + Copy>(self, work: F) -> usize {
        extern "C" fn handler<F: FnOnce(&mut Runtime) + Copy>(work: usize) {
            // SAFETY: this is a handler, and `work` is on the stack of the thread that entered.
            unsafe { serve(*(work as *const F)) }
        }
        // Work that captures nothing needs no frame, so the way in can be a tail call.
        let work = if size_of::<F>() == 0 { align_of::<F>() } else { raw::input(&work) };
        // SAFETY: only exported functions hold an `Active`, and the runtime calls none of them.
        unsafe { entry::call(handler::<F>, work) }
    }

    /// The same, for work that has an answer.
    #[inline(always)]
    pub fn ask(self, work: impl FnOnce(&mut Runtime) -> usize + Copy) -> usize {
        self.enter(move |runtime| runtime.thread().context.registers.rax = work(runtime))
    }

    /// The same, for work that may park the caller. Returns once the wait is over.
    #[inline(always)]
    pub fn wait(self, work: impl FnOnce(&mut Runtime) -> Waiting + Copy) -> Wake {
        let answer = self.enter(move |runtime| {
            if let Waiting::Over(why) = work(runtime) {
                runtime.thread().context.registers.rax = why as usize;
            }
        });
        [Wake::Woken, Wake::Granted, Wake::TimedOut, Wake::Interrupted][answer & 3]
    }
}

/// Lets an exploring policy switch threads before an operation on `object`.
#[inline(always)]
pub fn switch_point(object: usize) {
    if let Some(active) = Active::exploring() {
        rarely();
        active.enter(move |runtime| runtime.switch_point(object));
    }
}

impl Runtime {
    pub fn switch_point(&mut self, object: usize) {
        if let Some(explorer) = self.explorer.as_mut().filter(|_| self.sched.is_running()) {
            explorer.on_switch_point(&mut self.sched, &mut self.code, object);
            self.wake_those_due();
        }
    }

    /// A signal has stopped the program, or has turned a thread back on its way out.
    pub fn note_trap(&mut self) {
        if let Some(explorer) = &mut self.explorer {
            explorer.on_trap(&mut self.sched.thread().context, &mut self.code);
        }
    }
}
