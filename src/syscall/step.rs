//! Runs a handler, and does what its reply says.

use super::process::sandbox;
use super::table;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::sched::thread::Wake;
use crate::runtime::sched::{NEVER, Scheduler};
use crate::runtime::signals::Signals;
use crate::sys::Errno;
use crate::sys::raw::{self, Call, Ending, INSTRUCTION};

/// Starts the current thread's system call.
#[inline(always)]
pub fn begin(runtime: &mut Runtime) {
    let call = runtime.thread().context.registers.call();
    let is_unwatched = runtime.calls.filters.is_empty() && runtime.explorer.is_none();
    match is_unwatched.then(|| table::answer_at_once(runtime, &call)).flatten() {
        Some(outcome) => runtime.thread().context.registers.rax = raw::encode(outcome),
        None => step(runtime),
    }
}

/// Runs the current thread's system call as far as it can go.
#[inline]
pub fn step(runtime: &mut Runtime) {
    let call = runtime.thread().context.registers.call();
    let helped = runtime.attempt().helped;
    let mut reply = match helped {
        None if runtime.calls.filters.is_empty() => table::dispatch(runtime, &call),
        None => dispatch_confined(runtime, &call),
        Some(ending) => take_from_helper(runtime, &call, ending),
    };
    if reply == Err(Fail(Errno::NOSYS)) {
        reply = sandbox::pass_on_trap(runtime, &call);
    }
    match reply {
        Ok(value) => runtime.thread().context.registers.rax = value,
        Err(Next::NoReturn) => return,
        Err(Next::Parked | Next::Retry) => return runtime.thread().in_system_call = true,
        Err(next @ (Next::Restart | Next::SignalFirst | Fail(Errno::INTR))) => {
            interrupt(&mut runtime.sched, &mut runtime.signals, next);
        }
        Err(Fail(errno)) => runtime.thread().context.registers.rax = raw::encode(Err(errno)),
    }
    end_call(runtime);
    if let Some(explorer) = &mut runtime.explorer {
        explorer.on_system_call(&mut runtime.sched, &call);
        if !table::is_private(call.number) {
            runtime.switch_point(0);
        }
    }
}

#[cold]
#[inline(never)]
fn dispatch_confined(runtime: &mut Runtime, call: &Call) -> Reply {
    let is_new = runtime.thread().woken.is_none() && runtime.attempt().progress == 0;
    is_new.then(|| sandbox::screen(runtime, call)).flatten().unwrap_or_else(|| table::dispatch(runtime, call))
}

/// Ends a call that a signal has interrupted. The frame is built at once, while the handler that
/// decided on the restart is still the one to run.
#[cold]
fn interrupt(sched: &mut Scheduler, signals: &mut Signals, next: Next) {
    let restarts = signals.pending_handler(sched).is_none_or(|action| action.has(libc::SA_RESTART));
    let context = &mut sched.thread().context;
    context.make_full();
    if next == Next::SignalFirst || next == Next::Restart && restarts {
        context.registers.rip -= INSTRUCTION;
    } else {
        context.registers.rax = raw::encode(Err(Errno::INTR));
    }
    signals.deliver(sched);
}

/// Lets go of whatever the call held while it waited.
#[inline]
fn end_call(Runtime { sched, calls, poller, signals, .. }: &mut Runtime) {
    sched.thread().woken = None;
    let attempt = calls.attempt(sched);
    (attempt.deadline, attempt.progress, attempt.after_help) = (None, 0, None);
    if attempt.files.first().is_some() {
        poller.end_call(sched, &mut attempt.files);
    }
    signals.end_call(sched);
}

/// Takes the call back from a helper that has ended.
#[cold]
fn take_from_helper(runtime: &mut Runtime, call: &Call, ending: Ending) -> Reply {
    let (woken, attempt) = (runtime.thread().woken, runtime.attempt());
    attempt.helped = None;
    let is_timed = attempt.deadline.is_some_and(|deadline| deadline != NEVER);
    let after_help = attempt.after_help;
    let reply = match ending {
        Ending::Done(outcome) => outcome.map_err(Fail),
        _ if woken.is_none() => Err(Fail(Errno::INTR)),
        _ if woken != Some(Wake::Interrupted)
            || runtime.signals.pending_handler(&mut runtime.sched).is_none() =>
        {
            return table::dispatch(runtime, call);
        }
        // The signal may announce the very thing that the call was going to wait for.
        Ending::NotStarted => match table::dispatch(runtime, call) {
            Err(Next::SignalFirst) => Err(if is_timed { Fail(Errno::INTR) } else { Next::Restart }),
            reply => return reply,
        },
        _ if is_timed || ending == (Ending::Interrupted { restartable: false }) => Err(Fail(Errno::INTR)),
        _ => Err(Next::Restart),
    };
    after_help.map_or(reply, |finish| finish(runtime.attempt(), reply))
}
