//! Sleeps, CPU clocks and timers.

use super::kernel::offload;
use super::wait::{Limit, Wait};
use crate::config::SECOND;
use crate::observe::event::WaitKind;
use crate::policy::Slot;
use crate::runtime::Runtime;
use crate::runtime::clock::{self, WallClock};
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, user};
use libc::clockid_t;

/// A negative clock id packs a process or thread id, inverted, above these three bits.
const PER_THREAD: clockid_t = 4;
const MEASURE: clockid_t = 3;

/// The thread whose CPU time a clock counts, if it is that kind of clock.
fn thread_of(runtime: &Runtime, clock: clockid_t) -> Result<Option<Slot>, Errno> {
    match !(clock >> 3) {
        _ if clock == libc::CLOCK_THREAD_CPUTIME_ID => Ok(Some(runtime.current)),
        _ if clock >= 0 || clock & PER_THREAD == 0 || clock & MEASURE == MEASURE => Ok(None),
        0 => Ok(Some(runtime.current)),
        tid => runtime.threads.find(tid).map(Some).ok_or(Errno::INVAL),
    }
}

/// The call, with the carrier's clock in place of any thread's.
fn on_carrier(runtime: &Runtime, call: &Call) -> Result<Call, Errno> {
    let clock = call.int(0);
    let is_named = clock < 0 && thread_of(runtime, clock)?.is_some();
    Ok(if is_named { call.with(0, (!runtime.pid << 3 | clock & 7) as usize) } else { *call })
}

pub fn sleep(runtime: &mut Runtime, call: &Call) -> Outcome {
    let [request, remainder, flags] = match call.number {
        libc::SYS_nanosleep => [call.args[0], call.args[1], 0],
        _ => [call.args[2], call.args[3], call.args[1]],
    };
    let id = if call.number == libc::SYS_nanosleep { libc::CLOCK_MONOTONIC } else { call.int(0) };
    let Some(clock) = WallClock::for_waiting(id) else {
        let is_own = id < 0 && thread_of(runtime, id)? == Some(runtime.current);
        return if is_own { Err(Errno::INVAL) } else { offload(runtime, &on_carrier(runtime, call)?) };
    };
    let is_absolute = flags as i32 & libc::TIMER_ABSTIME != 0;
    let deadline = match runtime.thread().attempt.deadline {
        Some(deadline) => deadline,
        None if request == 0 => return Err(Errno::FAULT),
        None => Limit::read(request, is_absolute.then_some(clock))?.deadline(runtime),
    };
    if runtime.thread().attempt.woken.is_none() && runtime.stall_others_until(deadline) {
        return Ok(0);
    }
    let outcome =
        Wait { kind: WaitKind::Sleep, deadline, on_timeout: Ok(0), on_signal: Errno::INTR }.park(runtime);
    if outcome == Err(Errno::INTR) && !is_absolute {
        user::write_optional(remainder, clock::timespec(runtime.clock.until(deadline)))?;
    }
    outcome
}

pub fn read_clock(runtime: &mut Runtime, call: &Call) -> Outcome {
    let reading = match (thread_of(runtime, call.int(0))?, WallClock::for_reading(call.int(0))) {
        (Some(slot), _) => runtime.cpu_time(slot),
        (_, Some(clock)) if runtime.clock.is_virtual() => runtime.clock.reading(clock),
        _ => return call.make(),
    };
    user::write(call.args[1], clock::timespec(reading)).map(|()| 0)
}

pub fn read_calendar(runtime: &mut Runtime, call: &Call) -> Outcome {
    let real = call.make()?;
    if !runtime.clock.is_virtual() {
        return Ok(real);
    }
    let reading = runtime.clock.reading(WallClock::Realtime);
    if call.number == libc::SYS_time {
        user::write_optional(call.args[0], reading / SECOND).map(|()| (reading / SECOND) as usize)
    } else {
        user::write_optional(call.args[0], clock::timeval(reading)).map(|()| 0)
    }
}

pub fn resolution(runtime: &mut Runtime, call: &Call) -> Outcome {
    on_carrier(runtime, call)?.make()
}

/// A thread's time is not split between user and system. Its other counts are the carrier's.
pub fn usage(runtime: &mut Runtime, call: &Call) -> Outcome {
    call.make()?;
    if call.int(0) == libc::RUSAGE_THREAD {
        user::write(call.args[1], [runtime.cpu_time(runtime.current), 0].map(clock::timeval))?;
    }
    Ok(0)
}

/// A timer that is meant for one thread signals the carrier, and the runtime passes the signal on.
pub fn create_timer(runtime: &mut Runtime, call: &Call) -> Outcome {
    const NOTIFY: usize = 3;
    const THREAD: usize = 4;
    let call = on_carrier(runtime, call)?;
    let event = user::read_optional::<[i32; 16]>(call.args[1])?;
    let Some(mut event) = event.filter(|event| event[NOTIFY] == libc::SIGEV_THREAD_ID) else {
        call.make()?;
        runtime.signals.timer_targets.remove(&user::read(call.args[2])?);
        return Ok(0);
    };
    let target = std::mem::replace(&mut event[THREAD], runtime.pid);
    runtime.threads.find(target).ok_or(Errno::INVAL)?;
    call.with(1, input(&event)).make()?;
    runtime.signals.timer_targets.insert(user::read(call.args[2])?, target);
    Ok(0)
}

pub fn use_timer(runtime: &mut Runtime, call: &Call) -> Outcome {
    if runtime.is_tick_timer(call.int(0)) {
        return Err(Errno::INVAL);
    }
    if call.number == libc::SYS_timer_settime {
        return start_timer(runtime, call);
    }
    call.make()?;
    match call.number {
        libc::SYS_timer_delete => runtime.forget_timer(call.int(0)),
        libc::SYS_timer_getoverrun => return Ok(runtime.signals.overrun(call.int(0))),
        _ => {}
    }
    Ok(0)
}

/// `timer_settime` and `timerfd_settime`. The kernel knows nothing of virtual time, so a reading of
/// that becomes a duration.
pub fn start_timer(runtime: &mut Runtime, call: &Call) -> Outcome {
    runtime.note_real_timer();
    if !runtime.clock.is_virtual() || call.int(1) & libc::TIMER_ABSTIME == 0 {
        return call.make();
    }
    let [interval, expiry] = user::read::<[libc::timespec; 2]>(call.args[2])?;
    let reading = clock::nanos(expiry)?;
    // The timer's clock is the one whose present reading is nearer.
    let readings = [WallClock::Monotonic, WallClock::Realtime].map(|clock| runtime.clock.reading(clock));
    let now = readings.into_iter().min_by_key(|now| now.abs_diff(reading)).unwrap_or(0);
    let delay = if reading == 0 { 0 } else { reading.saturating_sub(now).max(1) };
    call.with(1, 0).with(2, input(&[interval, clock::timespec(delay)])).make()
}
