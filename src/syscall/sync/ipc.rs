//! System V IPC and POSIX message queues. Each call is tried at once, and goes to a helper only if it must.

use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::runtime::sched::clock::{self, WallClock};
use crate::sys::Errno;
use crate::sys::raw::{Call, input};
use crate::syscall::kernel::{NO_TIME, try_or_offload};
use crate::syscall::wait;

pub fn message(runtime: &mut Runtime, call: &Call) -> Reply {
    let (index, busy) = if call.number == libc::SYS_msgsnd { (3, Errno::AGAIN) } else { (4, Errno::NOMSG) };
    try_or_offload(runtime, call, &call.with_flag(index, libc::IPC_NOWAIT), Err(busy))
}

pub fn semaphore(runtime: &mut Runtime, call: &Call) -> Reply {
    if call.number == libc::SYS_semtimedop {
        wait::Limit::read(call.args[3], None)?;
    }
    let at_once = Call { number: libc::SYS_semtimedop, ..call.with(3, input(&NO_TIME)) };
    try_or_offload(runtime, call, &at_once, Err(Errno::AGAIN))
}

pub fn posix_message(runtime: &mut Runtime, call: &Call) -> Reply {
    let mut call = *call;
    if let wait::Limit::At(clock, reading) = wait::Limit::read(call.args[4], Some(WallClock::Realtime))?
        && runtime.sched.clock.is_virtual()
    {
        let real = clock::timespec(
            clock.read().saturating_add(reading.saturating_sub(runtime.sched.clock.reading(clock))),
        );
        let scratch = &mut runtime.attempt().scratch;
        *scratch = vec![real.tv_sec as u64, real.tv_nsec as u64];
        call.args[4] = input(scratch.as_slice());
    }
    let call = &call;
    try_or_offload(runtime, call, &call.with(4, input(&NO_TIME)), Err(Errno::TIMEDOUT))
}
