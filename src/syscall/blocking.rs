//! Calls whose wait cannot be polled. Each is tried at once, and goes to a helper only if it must.

use super::files::habits;
use super::kernel::{offload, pass, probe};
use super::{or_progress, wait};
use crate::runtime::Runtime;
use crate::runtime::clock::{self, WallClock};
use crate::runtime::poller::Side;
use crate::runtime::thread::AfterHelp;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, user};

static NO_TIME: [u64; 2] = [0; 2];

/// Makes `at_once`, the call's non-blocking form. `busy` is how that says it would have waited.
pub fn try_first(runtime: &mut Runtime, call: &Call, at_once: &Call, busy: Outcome) -> Outcome {
    let outcome = probe(at_once);
    if outcome == busy && at_once != call { offload(runtime, call) } else { outcome }
}

fn with_flag(call: &Call, index: usize, flag: i32) -> Call {
    call.with(index, call.args[index] | flag as usize)
}

pub fn lock_file(runtime: &mut Runtime, call: &Call) -> Outcome {
    try_first(runtime, call, &with_flag(call, 1, libc::LOCK_NB), Err(Errno::AGAIN))
}

pub fn message(runtime: &mut Runtime, call: &Call) -> Outcome {
    let (index, busy) = if call.number == libc::SYS_msgsnd { (3, Errno::AGAIN) } else { (4, Errno::NOMSG) };
    try_first(runtime, call, &with_flag(call, index, libc::IPC_NOWAIT), Err(busy))
}

pub fn semaphore(runtime: &mut Runtime, call: &Call) -> Outcome {
    if call.number == libc::SYS_semtimedop {
        wait::Limit::read(call.args[3], None)?;
    }
    let at_once = Call { number: libc::SYS_semtimedop, ..call.with(3, input(&NO_TIME)) };
    try_first(runtime, call, &at_once, Err(Errno::AGAIN))
}

pub fn posix_message(runtime: &mut Runtime, call: &Call) -> Outcome {
    let mut call = *call;
    if let wait::Limit::At(clock, reading) = wait::Limit::read(call.args[4], Some(WallClock::Realtime))?
        && runtime.clock.is_virtual()
    {
        let real = clock::timespec(
            clock.read().saturating_add(reading.saturating_sub(runtime.clock.reading(clock))),
        );
        let scratch = &mut runtime.thread().attempt.scratch;
        *scratch = vec![real.tv_sec as u64, real.tv_nsec as u64];
        call.args[4] = input(scratch.as_slice());
    }
    let call = &call;
    try_first(runtime, call, &call.with(4, input(&NO_TIME)), Err(Errno::TIMEDOUT))
}

pub fn wait_for_child(runtime: &mut Runtime, call: &Call) -> Outcome {
    // Every child is the carrier's, and a helper must be able to wait for it.
    let index = if call.number == libc::SYS_wait4 { 2 } else { 3 };
    let call = &call.with(index, call.args[index] & !(libc::__WNOTHREAD as usize));
    let at_once = with_flag(call, index, libc::WNOHANG);
    if call.number == libc::SYS_wait4 {
        return try_first(runtime, call, &at_once, Ok(0));
    }
    let mut info = crate::sys::signal::SigInfo::default();
    let peek = with_flag(&at_once, index, libc::WNOWAIT).with(2, crate::sys::raw::output(&mut info));
    let would_wait = at_once != *call && probe(&peek)? == 0 && info.pid == 0;
    if would_wait { offload(runtime, call) } else { pass(runtime, call) }
}

pub fn io_events(runtime: &mut Runtime, call: &Call) -> Outcome {
    if call.number != libc::SYS_io_getevents {
        wait::use_packed_mask(runtime, call.args[5])?;
    }
    let call = Call { number: libc::SYS_io_getevents, ..*call };
    let is_instant = call.args[1] == 0 || user::read_optional(call.args[4])? == Some(NO_TIME);
    if is_instant { probe(&call) } else { offload(runtime, &call) }
}

/// A flush takes long but always ends, so a seeded schedule can simply wait for it.
pub fn flush(runtime: &mut Runtime, call: &Call) -> Outcome {
    if runtime.is_exploring() { pass(runtime, call) } else { offload(runtime, call) }
}

/// `sendmmsg` and `recvmmsg`. What can be moved at once is, and a helper waits for the rest.
pub fn many_messages(runtime: &mut Runtime, call: &Call) -> Outcome {
    let side = if call.number == libc::SYS_recvmmsg { Side::Read } else { Side::Write };
    let (count, flags) = ((call.args[2] as u32).min(libc::UIO_MAXIOV as u32) as usize, call.int(3));
    let id = runtime.poller.watch(call.int(0))?;
    let habits = habits(runtime, id, side)?;
    if flags & libc::MSG_DONTWAIT != 0 || !habits.blocks {
        return pass(runtime, call);
    } else if habits.is_stream || side == Side::Read && call.args[4] != 0 {
        return offload(runtime, call);
    }
    let rest =
        |done: usize| call.with(1, call.args[1] + done * size_of::<libc::mmsghdr>()).with(2, count - done);
    let add_earlier: AfterHelp = |runtime, outcome| {
        let done = runtime.thread().attempt.progress;
        or_progress(runtime, outcome.map(|more| done + more))
    };
    let mut outcome = probe(&with_flag(&rest(runtime.thread().attempt.progress), 3, libc::MSG_DONTWAIT));
    if let Ok(moved) = outcome.or_else(|errno| if errno == Errno::AGAIN { Ok(0) } else { Err(errno) }) {
        let attempt = &mut runtime.thread().attempt;
        attempt.progress += moved;
        let done = attempt.progress;
        if done == count || done > 0 && side == Side::Read && flags & libc::MSG_WAITFORONE != 0 {
            return Ok(done);
        }
        attempt.after_help = Some(add_earlier);
        outcome = offload(runtime, &rest(done));
    }
    add_earlier(runtime, outcome)
}

pub fn splice_memory(runtime: &mut Runtime, call: &Call) -> Outcome {
    try_first(runtime, call, &with_flag(call, 3, libc::SPLICE_F_NONBLOCK as i32), Err(Errno::AGAIN))
}
