//! The program's timers.

use super::clocks::on_carrier;
use crate::runtime::Runtime;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::clock::{self, WallClock};
use crate::runtime::signals::Signals;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, user};

/// A timer that is meant for one thread signals the carrier, and the runtime passes the signal on.
pub fn create(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    const NOTIFY: usize = 3;
    const THREAD: usize = 4;
    let call = on_carrier(sched, call)?;
    let event = user::read_optional::<[i32; 16]>(call.args[1])?;
    let Some(mut event) = event.filter(|event| event[NOTIFY] == libc::SIGEV_THREAD_ID) else {
        call.make()?;
        signals.aim_timer(user::read(call.args[2])?, None);
        return Ok(0);
    };
    let target = std::mem::replace(&mut event[THREAD], sched.threads.pid());
    sched.threads.find(target).ok_or(Errno::INVAL)?;
    call.with(1, input(&event)).make()?;
    signals.aim_timer(user::read(call.args[2])?, Some(target));
    Ok(0)
}

pub fn operate(runtime: &mut Runtime, call: &Call) -> Outcome {
    if runtime.sched.is_tick_timer(call.int(0)) {
        return Err(Errno::INVAL);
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
