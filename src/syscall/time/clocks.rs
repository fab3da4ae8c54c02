//! Reading clocks, and each thread's CPU time.

use crate::config::SECOND;
use crate::policy::Slot;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::clock::{self, WallClock};
use crate::runtime::signals::cpu_timers::counts_one_thread;
use crate::sys::raw::{Call, Outcome};
use crate::sys::{Errno, user};
use libc::clockid_t;

/// The thread whose CPU time a clock counts, if it is that kind of clock.
pub(super) fn thread_of(sched: &Scheduler, clock: clockid_t) -> Result<Option<Slot>, Errno> {
    match !(clock >> 3) {
        _ if !counts_one_thread(clock) => Ok(None),
        _ if clock == libc::CLOCK_THREAD_CPUTIME_ID => Ok(Some(sched.current())),
        0 => Ok(Some(sched.current())),
        tid => sched.threads.find(tid).map(Some).ok_or(Errno::INVAL),
    }
}

/// The call, with the carrier's clock in place of any thread's.
pub(super) fn on_carrier(sched: &Scheduler, call: &Call) -> Result<Call, Errno> {
    let clock = call.int(0);
    let is_named = clock < 0 && thread_of(sched, clock)?.is_some();
    Ok(if is_named { call.with(0, (!sched.threads.pid() << 3 | clock & 7) as usize) } else { *call })
}

pub fn read_clock(sched: &mut Scheduler, call: &Call) -> Outcome {
    let reading = match (thread_of(sched, call.int(0))?, WallClock::for_reading(call.int(0))) {
        (Some(slot), _) => sched.cpu_time(slot),
        (_, Some(clock)) if sched.clock.is_virtual() => sched.clock.reading(clock),
        _ => return call.make(),
    };
    user::write(call.args[1], clock::timespec(reading)).map(|()| 0)
}

pub fn read_calendar(sched: &mut Scheduler, call: &Call) -> Outcome {
    let real = call.make()?;
    if !sched.clock.is_virtual() {
        return Ok(real);
    }
    let reading = sched.clock.reading(WallClock::Realtime);
    if call.number == libc::SYS_time {
        user::write_optional(call.args[0], reading / SECOND).map(|()| (reading / SECOND) as usize)
    } else {
        user::write_optional(call.args[0], clock::timeval(reading)).map(|()| 0)
    }
}

pub fn resolution(sched: &mut Scheduler, call: &Call) -> Outcome {
    on_carrier(sched, call)?.make()
}

/// A thread's time is not split between user and system. Its other counts are the carrier's.
pub fn usage(sched: &mut Scheduler, call: &Call) -> Outcome {
    call.make()?;
    if call.int(0) == libc::RUSAGE_THREAD {
        user::write(call.args[1], [sched.cpu_time(sched.current()), 0].map(clock::timeval))?;
    }
    Ok(0)
}
