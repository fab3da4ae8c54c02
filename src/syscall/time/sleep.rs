//! Sleeps.

use super::clocks::thread_of;
use crate::config::MILLISECOND;
use crate::observe::event::WaitKind;
use crate::policy::{Nanos, Slot};
use crate::runtime::Runtime;
use crate::runtime::calls::Next::Fail;
use crate::runtime::calls::Reply;
use crate::runtime::sched::NEVER;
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
    let is_absolute = flags as i32 & libc::TIMER_ABSTIME != 0;
    let Some(clock) = WallClock::for_waiting(id) else {
        return match thread_of(&runtime.sched, id)?.filter(|_| id < 0) {
            Some(slot) if slot == runtime.sched.current() => Err(Fail(Errno::INVAL)),
            Some(slot) => until_thread_has_run(runtime, slot, request, (!is_absolute).then_some(remainder)),
            None => offload(runtime, call),
        };
    };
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

/// Sleeps on another thread's CPU clock, which moves no faster than the wall's. Only a relative sleep has a
/// `remainder`.
fn until_thread_has_run(
    runtime: &mut Runtime,
    slot: Slot,
    request: usize,
    remainder: Option<usize>,
) -> Reply {
    let now = runtime.sched.cpu_time(slot);
    if runtime.thread().woken.is_none() {
        let time = clock::nanos(user::read(request)?)?;
        runtime.attempt().progress = remainder.map_or(time, |_| now.saturating_add(time)) as usize;
    }
    let left = (runtime.attempt().progress as Nanos).saturating_sub(now);
    if left == 0 {
        return Ok(0);
    }
    let wait =
        Wait { kind: WaitKind::Sleep, deadline: NEVER, on_timeout: Ok(0), on_signal: Fail(Errno::INTR) };
    let reply = wait.park_for(runtime, left.max(MILLISECOND));
    if reply == Err(Fail(Errno::INTR)) {
        user::write_optional(remainder.unwrap_or(0), clock::timespec(left))?;
    }
    reply
}
