//! The ways in which a call reaches the real kernel.

use super::{PARKED, RESTART, RETRY, REWIND, table};
use crate::observe::event::WaitKind;
use crate::policy::Nanos;
use crate::runtime::park::Wake;
use crate::runtime::{NEVER, Runtime};
use crate::sys::Errno;
use crate::sys::entry::CARRIER;
use crate::sys::raw::{Call, Ending, Outcome};
use crate::sys::signal::{self, SigSet};
use std::sync::atomic::Ordering::Relaxed;

/// Makes a call that is not expected to block. If it does, it moves to a helper thread.
#[inline]
pub fn pass(runtime: &mut Runtime, call: &Call) -> Outcome {
    on_carrier(runtime, call, offload)
}

/// Makes a call that must stay on the carrier. If it blocks, it is tried again after other threads.
#[inline]
pub fn direct(runtime: &mut Runtime, call: &Call) -> Outcome {
    on_carrier(runtime, call, |runtime, _| {
        runtime.yield_now();
        Err(RETRY)
    })
}

/// Makes a call that always ends, but would return a short count if a tick came.
pub fn shielded(_: &mut Runtime, call: &Call) -> Outcome {
    signal::while_blocked(SigSet::ALL, || call.make())
}

/// Makes a call that cannot block, but reports `EINTR` if a signal happens to be on its way.
#[inline]
pub fn probe(call: &Call) -> Outcome {
    call.make().map_err(|errno| if errno == Errno::INTR { RETRY } else { errno })
}

#[inline]
fn on_carrier(runtime: &mut Runtime, call: &Call, if_blocked: fn(&mut Runtime, &Call) -> Outcome) -> Outcome {
    if runtime.pending_handler().is_some() {
        return Err(REWIND);
    }
    match call.make_unless(&CARRIER.attention) {
        Ending::Done(outcome) => outcome,
        Ending::NotStarted => Err(RETRY),
        Ending::Interrupted { .. } if !CARRIER.attention.load(Relaxed) => Err(Errno::INTR),
        Ending::Interrupted { restartable } => {
            runtime.attend();
            match runtime.pending_handler() {
                Some(_) => Err(if restartable { RESTART } else { Errno::INTR }),
                None => if_blocked(runtime, call),
            }
        }
    }
}

/// Makes a call that may block for long, while the other threads run.
#[cold]
pub fn offload(runtime: &mut Runtime, call: &Call) -> Outcome {
    if runtime.threads.count() == 1 {
        runtime.stop_tick();
        return runtime.uncharged(|runtime| direct(runtime, call));
    }
    // With no helper to be had, the call blocks the carrier for one tick at a time.
    offload_until(runtime, call, NEVER).unwrap_or_else(|| direct(runtime, call))
}

/// Parks the thread while a helper makes `call`. `None` if no helper can be started.
///
/// At the deadline, or on a wake-up from a queue, the helper gives up and the handler runs again.
pub fn offload_until(runtime: &mut Runtime, call: &Call, deadline: Nanos) -> Option<Outcome> {
    if runtime.pending_handler().is_some() {
        runtime.leave_queues(runtime.current);
        return Some(Err(REWIND));
    }
    runtime.start_job(*call).ok()?;
    runtime.thread().attempt.woken = None;
    runtime.park(WaitKind::Syscall, deadline);
    Some(Err(PARKED))
}

/// Takes the call back from a helper that has ended.
#[cold]
pub fn take_from_helper(runtime: &mut Runtime, call: &Call, ending: Ending) -> Outcome {
    let attempt = &mut runtime.thread().attempt;
    attempt.helped = None;
    let is_timed = attempt.deadline.is_some_and(|deadline| deadline != NEVER);
    let (woken, after_help) = (attempt.woken, attempt.after_help);
    let outcome = match ending {
        Ending::Done(outcome) => outcome,
        _ if woken.is_none() => Err(Errno::INTR),
        _ if woken != Some(Wake::Interrupted) || runtime.pending_handler().is_none() => {
            return table::dispatch(runtime, call);
        }
        // The signal may announce the very thing that the call was going to wait for.
        Ending::NotStarted => match table::dispatch(runtime, call) {
            Err(REWIND) => Err(if is_timed { Errno::INTR } else { RESTART }),
            outcome => return outcome,
        },
        _ if is_timed || ending == (Ending::Interrupted { restartable: false }) => Err(Errno::INTR),
        _ => Err(RESTART),
    };
    after_help.map_or(outcome, |finish| finish(runtime, outcome))
}
