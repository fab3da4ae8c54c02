//! Hands a process that is down to its main thread back to the kernel, for good.
//!
//! A program may stop its threads in order to enter a sandbox. If the runtime
//! could not work there, this is its last chance to leave, much as it leaves a forked child.

use crate::runtime::calls::{Next, Reply};
use crate::runtime::sched::user_side::{self, Mode};
use crate::runtime::start::{self, PR_SET_SYSCALL_USER_DISPATCH};
use crate::runtime::{Runtime, limits};
use crate::sys::catch::INBOX;
use crate::sys::entry::CARRIER;
use crate::sys::frame::Departure;
use crate::sys::hidden;
use crate::sys::raw::{Call, INSTRUCTION};
use crate::sys::signal::{self, SigSet, TICK};
use std::sync::atomic::Ordering::SeqCst;

/// The kernel could go on neither with virtual time nor with the runtime's own timers.
pub fn is_possible(Runtime { sched, signals, explorer, .. }: &Runtime) -> bool {
    sched.threads.count() == 1
        && sched.threads.is_main(sched.current())
        && explorer.is_none()
        && !signals.cpu_timers.are_armed()
}

/// The thread then makes its present call again, without the runtime.
pub fn resign(runtime: &mut Runtime, reason: &str) -> Reply {
    if runtime.signals.pending_handler(&mut runtime.sched).is_some() {
        return Err(Next::SignalFirst);
    }
    let real_mask = signal::swap_mask(SigSet::ALL);
    if CARRIER.attention.load(SeqCst) {
        signal::swap_mask(real_mask);
        return Err(Next::Retry);
    }
    limits::report_kernel_threads(reason);
    runtime.wind_up();
    let Runtime { sched, signals, poller, stacks, .. } = runtime;
    let _ = Call::new(libc::SYS_timer_delete, [INBOX.timer_id.load(SeqCst) as usize]).make();
    signals.cpu_timers.rest(sched.threads.pid());
    while signal::take(SigSet::only(TICK)).is_some() {}
    signals.hand_back(sched);
    poller.remove_bells(sched);
    stacks.drain(0);
    hidden::close_all();
    start::deactivate();
    user_side::set_mode(Mode::Native);
    let _ = Call::new(libc::SYS_prctl, [PR_SET_SYSCALL_USER_DISPATCH as usize]).make();
    let (mask, stack) = (signals.mask(sched), signals.alt_stack(sched));
    Departure::new(&mut sched.thread().context, mask, stack, |registers| registers.rip -= INSTRUCTION).go()
}
