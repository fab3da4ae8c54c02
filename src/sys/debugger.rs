//! The library's side of `uthread debug` and `uthread ps`.

use super::descriptor::{Debugger, Descriptor, Layout, Notice, VERSION, Vector};
use super::{raw, signal};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};

#[unsafe(export_name = "uthread_descriptor")]
static DESCRIPTOR: Descriptor = Descriptor {
    version: VERSION,
    layout: AtomicUsize::new(0),
    notice: AtomicU64::new(0),
    subject: AtomicU64::new(0),
    debugger: Debugger {
        attached: AtomicU64::new(0),
        stops: AtomicU64::new(0),
        disturbances: AtomicU64::new(0),
        paused: AtomicU64::new(0),
    },
};

/// What the layout points to must never move.
pub fn publish(layout: Layout) {
    DESCRIPTOR.layout.store(raw::input(Box::leak(Box::new(layout))), SeqCst);
}

/// Rust does not say where a vector keeps what, so a sample with known values is asked.
#[allow(clippy::ptr_arg, reason = "the vector's own address is wanted")]
pub fn vector<T>(vector: &Vec<T>) -> Vector {
    let sample = Vec::<T>::with_capacity(1);
    // SAFETY: a vector is three words, as `transmute_copy` checks, and they are only compared.
    let words: [usize; 3] = unsafe { std::mem::transmute_copy(&sample) };
    let field = |value| raw::input(vector) + 8 * words.iter().position(|&word| word == value).unwrap_or(0);
    Vector { pointer: field(sample.as_ptr().addr()), length: field(0) }
}

/// Stops for the debugger, if there is one. Unlike a trap, SIGSTOP works under any signal mask.
#[inline]
pub fn notify(notice: Notice, subject: u64) {
    if DESCRIPTOR.debugger.attached.load(Relaxed) != 0 {
        super::rarely();
        let pid = rustix::process::getpid().as_raw_pid();
        DESCRIPTOR.subject.store(subject, SeqCst);
        DESCRIPTOR.notice.store(notice as u64, SeqCst);
        signal::send(pid, pid, libc::SIGSTOP);
        DESCRIPTOR.notice.store(0, SeqCst);
    }
}

/// Runs `work`, which reads or rewrites the program's code, with the debugger's breakpoints out of it.
pub fn without_breakpoints<T>(work: impl FnOnce() -> T) -> T {
    notify(Notice::CodeOpened, 0);
    let result = work();
    notify(Notice::CodeClosed, 0);
    result
}

/// How far a debugger has held the process up, which a seeded run must not notice.
pub fn delays() -> &'static Debugger {
    &DESCRIPTOR.debugger
}
