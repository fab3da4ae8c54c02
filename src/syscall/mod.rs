//! The program's system calls: how they come in, and what becomes of each.
//!
//! A handler never blocks. If it must wait, it parks the thread and answers [`PARKED`], and it runs
//! again from the top when the thread wakes, with its progress in the thread's `Attempt`.

mod blocking;
mod clone;
mod descriptors;
pub mod entry;
mod exec;
mod files;
mod futex;
mod futex_pi;
mod identity;
mod kernel;
mod memory;
mod patch;
mod procfs;
mod readiness;
mod scheduling;
mod signals;
mod sockets;
mod splice;
mod table;
mod time;
mod transfer;
mod uring;
mod wait;

use crate::runtime::Runtime;
use crate::runtime::park::ANY_BIT;
use crate::sys::Errno;
use crate::sys::raw::{self, Outcome};

/// The thread has parked.
const PARKED: Errno = Errno::from_raw_os_error(4090);
/// Run the handler again, once the runtime has seen to its ticks and signals.
const RETRY: Errno = Errno::from_raw_os_error(4091);
/// A signal handler must run. The call then starts again under `SA_RESTART`, or else fails with `EINTR`.
const RESTART: Errno = Errno::from_raw_os_error(4092);
/// A signal handler must run before the call starts.
const REWIND: Errno = Errno::from_raw_os_error(4093);
/// The call does not return.
const GONE: Errno = Errno::from_raw_os_error(4094);

/// The length of the `syscall` instruction.
const INSTRUCTION: usize = 2;

/// Runs the current thread's system call as far as it can go.
#[inline]
fn step(runtime: &mut Runtime) {
    let thread = runtime.thread();
    let call = thread.context.registers.call();
    let outcome = match thread.attempt.helped {
        None => table::dispatch(runtime, &call),
        Some(ending) => kernel::take_from_helper(runtime, &call, ending),
    };
    match outcome {
        Err(GONE) => return,
        Err(PARKED | RETRY) => return runtime.thread().resume = Some(step),
        Err(RESTART | REWIND | Errno::INTR) => interrupt(runtime, outcome),
        _ => runtime.thread().context.registers.rax = raw::encode(outcome),
    }
    tidy(runtime);
    if runtime.is_exploring() && !table::is_private(call.number) {
        runtime.switch_point(0);
    }
}

/// A call that has made progress reports that, whatever error or signal then ends it.
#[inline]
fn or_progress(runtime: &mut Runtime, outcome: Outcome) -> Outcome {
    match (outcome, runtime.thread().attempt.progress) {
        (Ok(_) | Err(PARKED | RETRY), _) | (_, 0) => outcome,
        (Err(_), done) => Ok(done),
    }
}

/// Ends a call that a signal has interrupted. The frame is built at once, while the handler that
/// decided on the restart is still the one to run.
#[cold]
fn interrupt(runtime: &mut Runtime, outcome: Outcome) {
    let restarts = runtime.pending_handler().is_none_or(|action| action.has(libc::SA_RESTART));
    let context = &mut runtime.thread().context;
    context.make_full();
    if outcome == Err(REWIND) || outcome == Err(RESTART) && restarts {
        context.registers.rip -= INSTRUCTION;
    } else {
        context.registers.rax = raw::encode(Err(Errno::INTR));
    }
    runtime.deliver_signals();
}

/// Lets go of whatever the call held while it waited.
#[inline]
fn tidy(runtime: &mut Runtime) {
    let thread = runtime.thread();
    let attempt = &mut thread.attempt;
    (attempt.woken, attempt.deadline, attempt.progress, attempt.after_help) = (None, None, 0, None);
    if !attempt.watches.is_empty()
        || thread.signals.saved_mask.is_some()
        || !thread.signals.awaited.is_empty()
    {
        files::release(runtime);
        if let Some(key) = runtime.thread().attempt.baton.take() {
            runtime.wake_key(key, ANY_BIT, 1);
        }
        if let Some(mask) = runtime.thread().signals.saved_mask.take() {
            runtime.set_mask(mask);
        }
        runtime.stop_awaiting();
    }
}
