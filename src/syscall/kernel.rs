//! The ways in which a call reaches the real kernel.
//!
//! | function | for a call that | if it blocks |
//! |---|---|---|
//! | `make_or_offload` | is not expected to block | the next tick moves it to a helper thread |
//! | `make_on_carrier` | must not run on a helper | it is tried again after other threads |
//! | `make_uninterrupted` | always ends, but a tick would cut short | every thread waits |
//! | `make_nonblocking` | cannot block | |
//! | `try_or_offload` | has a non-blocking form | a helper makes it, if another thread could run |
//! | `offload` | will probably block | a helper makes it |
//! | `wait_for_disk` | will take long, but always ends | a helper makes it, if another thread could run |

use crate::policy::Nanos;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::sched::{NEVER, Scheduler};
use crate::sys::Errno;
use crate::sys::entry::CARRIER;
use crate::sys::helper::Task;
use crate::sys::raw::{Call, Ending, Outcome};
use crate::sys::signal::{self, SigSet};
use std::sync::atomic::Ordering::Relaxed;

/// A `timespec` of zero, which makes a call with a timeout non-blocking.
pub static NO_TIME: [u64; 2] = [0; 2];

#[inline]
pub fn make_or_offload(runtime: &mut Runtime, call: &Call) -> Reply {
    make_until_tick(runtime, call, offload)
}

#[inline]
pub fn make_on_carrier(runtime: &mut Runtime, call: &Call) -> Reply {
    make_until_tick(runtime, call, |runtime, _| {
        runtime.yield_now();
        Err(Next::Retry)
    })
}

pub fn make_uninterrupted(call: &Call) -> Reply {
    Ok(signal::while_blocked(SigSet::ALL, || call.make())?)
}

/// Such a call still reports `EINTR` if a signal happens to be on its way.
#[inline]
pub fn make_nonblocking(call: &Call) -> Reply {
    call.make().map_err(|errno| if errno == Errno::INTR { Next::Retry } else { Fail(errno) })
}

#[inline]
fn make_until_tick(
    runtime: &mut Runtime,
    call: &Call,
    if_blocked: fn(&mut Runtime, &Call) -> Reply,
) -> Reply {
    if runtime.signals.pending_handler(&mut runtime.sched).is_some() {
        return Err(Next::SignalFirst);
    }
    conclude(runtime, call, call.make_unless(&CARRIER.attention), if_blocked)
}

#[inline]
fn conclude(
    runtime: &mut Runtime,
    call: &Call,
    ending: Ending,
    if_blocked: fn(&mut Runtime, &Call) -> Reply,
) -> Reply {
    match ending {
        Ending::Done(outcome) => Ok(outcome?),
        Ending::NotStarted => Err(Next::Retry),
        Ending::Interrupted { .. } if !CARRIER.attention.load(Relaxed) => Err(Fail(Errno::INTR)),
        Ending::Interrupted { restartable } => {
            runtime.attend();
            match runtime.signals.pending_handler(&mut runtime.sched) {
                Some(_) => Err(if restartable { Next::Restart } else { Fail(Errno::INTR) }),
                None => if_blocked(runtime, call),
            }
        }
    }
}

/// Makes `at_once`, the call's non-blocking form. `busy` is how that says it would have waited.
pub fn try_or_offload(runtime: &mut Runtime, call: &Call, at_once: &Call, busy: Outcome) -> Reply {
    let reply = make_nonblocking(at_once);
    if reply != busy.map_err(Fail) || at_once == call {
        return reply;
    }
    // A tick would start a relative timeout afresh.
    let is_undisturbed = runtime.sched.next_deadline().min(runtime.watch.next_deadline()) == NEVER;
    if is_undisturbed
        && holds_nobody_up(runtime)
        && runtime.signals.pending_handler(&mut runtime.sched).is_none()
    {
        let ending = sleep_in(&mut runtime.sched, call);
        return conclude(runtime, call, ending, |_, _| Err(Next::Retry));
    }
    offload(runtime, call)
}

/// Whether the carrier may sleep in a call itself, which is far cheaper than making a helper. Whatever could
/// wake another thread would also interrupt it. An observer would see the caller as running.
pub fn holds_nobody_up(Runtime { sched, helpers, explorer, watch, .. }: &mut Runtime) -> bool {
    !sched.has_ready()
        && !sched.has_io_waiters()
        && !helpers.are_busy()
        && explorer.is_none()
        && watch.recorder().is_none()
}

/// Makes a call that may sleep until a signal comes, and does not charge that as CPU time.
pub fn sleep_in(sched: &mut Scheduler, call: &Call) -> Ending {
    sched.settle();
    let ending = call.make_unless(&CARRIER.attention);
    sched.skip_sleep();
    ending
}

#[cold]
pub fn offload(runtime: &mut Runtime, call: &Call) -> Reply {
    if runtime.sched.threads.count() == 1 {
        return block_carrier(runtime, call);
    }
    // With no helper to be had, the call blocks the carrier for one tick at a time.
    offload_until(runtime, call, NEVER).unwrap_or_else(|| make_on_carrier(runtime, call))
}

/// A seeded schedule simply waits for the call, as does a thread that holds nobody up.
pub fn wait_for_disk(runtime: &mut Runtime, call: &Call) -> Reply {
    let Runtime { sched, helpers, explorer, .. } = runtime;
    let others_may_run =
        sched.has_ready() || sched.has_io_waiters() || sched.next_deadline() != NEVER || helpers.are_busy();
    if explorer.is_none() && others_may_run && helpers.start(sched, *call, Task::Disk, NEVER).is_ok() {
        return Err(Next::Parked);
    }
    sched.settle();
    let reply = make_uninterrupted(call);
    sched.skip_sleep();
    reply
}

/// A lone thread sleeps in the kernel itself, and the sleep is not charged as CPU time.
fn block_carrier(runtime: &mut Runtime, call: &Call) -> Reply {
    runtime.sched.stop_tick();
    runtime.sched.settle();
    if let Some(explorer) = &mut runtime.explorer {
        explorer.on_kernel_wait(&runtime.sched.clock, &mut runtime.watch);
    }
    let reply = make_on_carrier(runtime, call);
    if let Some(explorer) = &mut runtime.explorer {
        explorer.on_outside_event(&mut runtime.sched.clock);
    }
    runtime.sched.skip_sleep();
    reply
}

/// Parks the thread while a helper makes `call`. `None` if no helper can be started.
///
/// At the deadline, or on a wake-up from a queue, the helper gives up and the handler runs again.
pub fn offload_until(runtime: &mut Runtime, call: &Call, deadline: Nanos) -> Option<Reply> {
    let Runtime { sched, signals, helpers, explorer, watch, .. } = runtime;
    if signals.pending_handler(sched).is_some() {
        sched.leave_queues();
        return Some(Err(Next::SignalFirst));
    }
    if let Some(explorer) = explorer {
        explorer.on_kernel_wait(&sched.clock, watch);
    }
    helpers.start(sched, *call, Task::Wait, deadline).ok().map(|()| Err(Next::Parked))
}
