//! Sleeps.

use super::clocks::{on_carrier, thread_of};
use crate::observe::event::WaitKind;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::Fail;
use crate::runtime::calls::Reply;
use crate::runtime::sched::clock::{self, WallClock};
use crate::sys::raw::Call;
use crate::sys::{Errno, user};
use crate::syscall::kernel::offload;
use crate::syscall::wait::{Limit, Wait};

pub fn sleep(runtime: &mut Runtime, call: &Call) -> Reply {
    let [request, remainder, flags] = match call.number {
        libc::SYS_nanosleep => [call.args[0], call.args[1], 0],
        _ => [call.args[2], call.args[3], call.args[1]],
    };
    let id = if call.number == libc::SYS_nanosleep { libc::CLOCK_MONOTONIC } else { call.int(0) };
    let Some(clock) = WallClock::for_waiting(id) else {
        let is_own = id < 0 && thread_of(&runtime.sched, id)? == Some(runtime.sched.current());
        return if is_own {
            Err(Fail(Errno::INVAL))
        } else {
            offload(runtime, &on_carrier(&runtime.sched, call)?)
        };
    };
    let is_absolute = flags as i32 & libc::TIMER_ABSTIME != 0;
    let deadline = match runtime.attempt().deadline {
        Some(deadline) => deadline,
        None if request == 0 => return Err(Fail(Errno::FAULT)),
        None => Limit::read(request, is_absolute.then_some(clock))?.deadline(runtime),
    };
    let outcome = Wait { kind: WaitKind::Sleep, deadline, on_timeout: Ok(0), on_signal: Fail(Errno::INTR) }
        .park(runtime);
    if outcome == Err(Fail(Errno::INTR)) && !is_absolute {
        user::write_optional(remainder, clock::timespec(runtime.sched.clock.until(deadline)))?;
    }
    outcome
}
