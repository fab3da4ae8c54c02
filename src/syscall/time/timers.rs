//! The program's timers.

use super::clocks::{on_carrier, thread_of};
use crate::runtime::Runtime;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::clock::{self, WallClock};
use crate::runtime::signals::Signals;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, user};

/// A timer that is meant for one thread signals the carrier, and the runtime passes the signal on.
pub fn create(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    const SIGNAL: usize = 2;
    const NOTIFY: usize = 3;
    const THREAD: usize = 4;
    let owner = thread_of(sched, call.int(0))?.map(|slot| sched.threads[slot].tid());
    let mut event = user::read_optional::<[i32; 16]>(call.args[1])?;
    let aimed = event.as_mut().filter(|event| event[NOTIFY] == libc::SIGEV_THREAD_ID);
    let target = aimed.map(|event| std::mem::replace(&mut event[THREAD], sched.threads.pid()));
    if target.is_some_and(|tid| sched.threads.find(tid).is_none()) {
        return Err(Errno::INVAL);
    }
    on_carrier(sched, call)?.with(1, event.as_ref().map_or(0, input)).make()?;
    let id: i32 = user::read(call.args[2])?;
    signals.aim_timer(id, target);
    if let Some(owner) = owner {
        let notice = match event {
            None => Some((libc::SIGALRM, id as u64)),
            Some(event) if event[NOTIFY] == libc::SIGEV_NONE => None,
            Some(event) => Some((event[SIGNAL], user::read(call.args[1])?)),
        };
        signals.cpu_timers.add(id, owner, notice);
    }
    Ok(0)
}

/// `timer_gettime` and `timer_settime`, for a timer on a thread's CPU clock.
fn use_cpu_timer(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    let id = call.int(0);
    let old = signals.cpu_timers.get(sched, id).map(clock::timespec);
    if call.number == libc::SYS_timer_gettime {
        return user::write(call.args[1], old).map(|()| 0);
    }
    let [period, time] =
        user::read_optional::<[libc::timespec; 2]>(call.args[2])?.ok_or(Errno::INVAL)?.map(clock::nanos);
    let is_absolute = call.int(1) & libc::TIMER_ABSTIME != 0;
    if let Some(expiry) = signals.cpu_timers.set(sched, id, [period?, time?], is_absolute)? {
        signals.receive(sched, expiry, false);
    }
    user::write_optional(call.args[3], old).map(|()| 0)
}

pub fn operate(runtime: &mut Runtime, call: &Call) -> Outcome {
    if runtime.sched.is_tick_timer(call.int(0)) || runtime.signals.cpu_timers.is_sampler(call.int(0)) {
        return Err(Errno::INVAL);
    }
    if matches!(call.number, libc::SYS_timer_gettime | libc::SYS_timer_settime)
        && runtime.signals.cpu_timers.has(call.int(0))
    {
        return use_cpu_timer(&mut runtime.sched, &mut runtime.signals, call);
    }
    if call.number == libc::SYS_timer_settime {
        return start(runtime, call);
    }
    call.make()?;
    match call.number {
        libc::SYS_timer_delete => runtime.signals.forget_timer(&mut runtime.sched, call.int(0)),
        libc::SYS_timer_getoverrun => return Ok(runtime.signals.overrun(call.int(0))),
        _ => {}
    }
    Ok(0)
}

/// `timer_settime` and `timerfd_settime`. The kernel knows nothing of virtual time, so a reading of
/// that becomes a duration.
pub fn start(runtime: &mut Runtime, call: &Call) -> Outcome {
    if !runtime.sched.clock.is_virtual() || call.int(1) & libc::TIMER_ABSTIME == 0 {
        return call.make();
    }
    let [interval, expiry] = user::read::<[libc::timespec; 2]>(call.args[2])?;
    let reading = clock::nanos(expiry)?;
    // The timer's clock is the one whose present reading is nearer.
    let readings =
        [WallClock::Monotonic, WallClock::Realtime].map(|clock| runtime.sched.clock.reading(clock));
    let now = readings.into_iter().min_by_key(|now| now.abs_diff(reading)).unwrap_or(0);
    let delay = if reading == 0 { 0 } else { reading.saturating_sub(now).max(1) };
    call.with(1, 0).with(2, input(&[interval, clock::timespec(delay)])).make()
}
