//! `execve`: the new program must find the calling thread's signal state, and nothing of the runtime's.

use super::{RETRY, REWIND, scheduling};
use crate::runtime::Runtime;
use crate::sys::entry::CARRIER;
use crate::sys::raw::{Call, Ending, Outcome};
use crate::sys::signal::{self, SigSet};

pub fn execute(runtime: &mut Runtime, call: &Call) -> Outcome {
    runtime.stop_tick();
    runtime.attend();
    if runtime.pending_handler().is_some() {
        return Err(REWIND);
    }
    if is_likely_to_succeed(call) {
        runtime.wind_up();
        if runtime.thread().tid() != runtime.pid {
            scheduling::apply(&runtime.thread().scheduling);
        }
    }
    runtime.without_bells(|runtime| {
        let mask = runtime.thread().signals.mask;
        runtime.stow(mask);
        runtime.with_pending_in_kernel(mask, |runtime| replace_program(runtime, call, mask))
    })
}

/// A search of `PATH` tries many files that do not exist.
fn is_likely_to_succeed(call: &Call) -> bool {
    let [directory, path, flags] = match call.number {
        libc::SYS_execve => [libc::AT_FDCWD as usize, call.args[0], 0],
        _ => [call.args[0], call.args[1], call.args[4]],
    };
    let flags = flags | libc::AT_EACCESS as usize;
    Call::new(libc::SYS_faccessat2, [directory, path, libc::X_OK as usize, flags]).make().is_ok()
}

fn replace_program(runtime: &mut Runtime, call: &Call, mask: SigSet) -> Outcome {
    let actions = &runtime.signals.actions;
    let ignored = actions.ignored();
    actions.install(ignored);
    signal::swap_mask(mask);
    let ending = call.make_unless(&CARRIER.attention);
    actions.intercept_all(ignored);
    runtime.signals.sync_real_mask(true);
    match ending {
        Ending::Done(outcome) => outcome,
        _ => Err(RETRY),
    }
}
