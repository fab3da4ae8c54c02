//! Where traps and patched sites arrive.

use super::step::{begin, step};
use crate::code::Code;
use crate::runtime::Runtime;
use crate::runtime::sched::thread::Thread;
use crate::runtime::way_in::serve;
use crate::sys::catch::{Cause, INBOX};
use crate::sys::raw::INSTRUCTION;
use crate::sys::{Errno, hook, raw, rseq};

/// A patched site has jumped here.
pub extern "C" fn on_site(_: usize) {
    // SAFETY: this is a handler.
    unsafe { serve(begin) }
}

/// A real signal has stopped the program.
pub extern "C" fn on_stop(_: usize) {
    // SAFETY: this is a handler.
    unsafe { serve(take_stop) }
}

fn take_stop(runtime: &mut Runtime) {
    runtime.note_trap();
    match INBOX.cause() {
        Cause::SystemCall => {
            patch_site(runtime);
            step(runtime);
        }
        Cause::LegacyCall => runtime.thread().context.registers.rax = raw::encode(Err(Errno::NOSYS)),
        Cause::Fault(info, trap) => {
            let Runtime { sched, explorer, code, signals, .. } = runtime;
            if !explorer.as_mut().is_some_and(|explorer| explorer.on_fault(sched, code, &info)) {
                move_to_safe_point(code, sched.thread());
                signals.deliver_fault(sched, &info, trap);
            }
        }
        Cause::Attention => move_to_safe_point(&runtime.code, runtime.sched.thread()),
    }
}

fn patch_site(Runtime { sched, code, settings, explorer, .. }: &mut Runtime) {
    let registers = &sched.thread().context.registers;
    // Unwinders know a signal frame by the bytes of its `rt_sigreturn`. A seeded run is short, and
    // its breakpoints need the program's own instructions.
    if settings.patch && registers.call().number != libc::SYS_rt_sigreturn && explorer.is_none() {
        code.patch_system_call(registers.rip - INSTRUCTION);
    }
}

/// Moves a stopped thread to a point at which other threads, or a signal handler, may run.
fn move_to_safe_point(code: &Code, thread: &mut Thread) {
    code.leave_trampoline(&mut thread.context.registers);
    hook::restart_exchange(&mut thread.context.registers.rip);
    rseq::abort_sequence(thread.rseq, &mut thread.context.registers.rip);
}
