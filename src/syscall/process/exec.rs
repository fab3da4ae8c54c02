//! `execve`: the new program must find the calling thread's signal state, and nothing of the runtime's.

use super::scheduling;
use crate::runtime::Runtime;
use crate::runtime::calls::{Next, Reply};
use crate::runtime::signals::Signals;
use crate::sys::entry::CARRIER;
use crate::sys::helper;
use crate::sys::raw::{Call, Ending};
use crate::sys::signal::{self, SigSet};

pub fn execute(runtime: &mut Runtime, call: &Call) -> Reply {
    runtime.sched.stop_tick();
    runtime.attend();
    if runtime.signals.pending_handler(&mut runtime.sched).is_some() {
        return Err(Next::SignalFirst);
    }
    if is_likely_to_succeed(call) {
        runtime.wind_up();
        if runtime.thread().tid() != runtime.sched.threads.pid() {
            scheduling::apply(&runtime.thread().scheduling);
        }
    }
    helper::without_bells(|| {
        let Runtime { sched, signals, .. } = runtime;
        let mask = signals.mask(sched);
        signals.stow(mask);
        let loan = signals.lend_to_kernel(sched, mask);
        let reply = replace_program(signals, call, mask);
        signals.end_loan(sched, loan);
        reply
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

fn replace_program(signals: &mut Signals, call: &Call, mask: SigSet) -> Reply {
    let actions = signals.actions();
    let ignored = actions.ignored();
    actions.install(ignored);
    signal::swap_mask(mask);
    let ending = call.make_unless(&CARRIER.attention);
    actions.intercept_all(ignored);
    signals.sync_real_mask(true);
    match ending {
        Ending::Done(outcome) => Ok(outcome?),
        _ => Err(Next::Retry),
    }
}
