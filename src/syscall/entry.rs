//! Where traps and patched sites arrive.

use super::{patch, step};
use crate::runtime::Runtime;
use crate::sys::catch::{Cause, INBOX};
use crate::sys::{Errno, hook, raw};

/// A patched site has jumped here.
pub extern "C" fn on_site(_: usize) {
    // SAFETY: this is a handler.
    unsafe { Runtime::serve(step) }
}

/// A real signal has stopped the program.
pub extern "C" fn on_stop(_: usize) {
    // SAFETY: this is a handler.
    unsafe { Runtime::serve(take_stop) }
}

fn take_stop(runtime: &mut Runtime) {
    match INBOX.cause() {
        Cause::SystemCall => {
            patch::consider(runtime);
            step(runtime);
        }
        Cause::LegacyCall => runtime.thread().context.registers.rax = raw::encode(Err(Errno::NOSYS)),
        Cause::Fault(info, trap) => {
            if !runtime.continue_burst(&info) {
                rewind(runtime);
                runtime.deliver_fault(&info, trap);
            }
        }
        Cause::Attention => rewind(runtime),
    }
}

/// Moves a stopped thread to a point at which other threads, or a signal handler, may run.
fn rewind(runtime: &mut Runtime) {
    patch::leave_trampoline(runtime);
    hook::restart_exchange(&mut runtime.thread().context.registers.rip);
    runtime.abort_restartable_sequence();
}
