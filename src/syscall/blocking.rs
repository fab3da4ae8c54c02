//! Calls whose wait cannot be polled. Each is tried at once, and goes to a helper only if it must.

use super::files::may_block;
use super::kernel::{offload, pass, probe, shielded};
use super::wait;
use crate::runtime::Runtime;
use crate::runtime::poller::{Kind, Side};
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

/// Fails as the kernel would if the timeout at `address` is not valid.
fn check_timeout(address: usize) -> Result<(), Errno> {
    wait::Limit::read(address, None).map(drop)
}

pub fn semaphore(runtime: &mut Runtime, call: &Call) -> Outcome {
    if call.number == libc::SYS_semtimedop {
        check_timeout(call.args[3])?;
    }
    let at_once = Call { number: libc::SYS_semtimedop, ..call.with(3, input(&NO_TIME)) };
    try_first(runtime, call, &at_once, Err(Errno::AGAIN))
}

pub fn posix_message(runtime: &mut Runtime, call: &Call) -> Outcome {
    check_timeout(call.args[4])?;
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

pub fn many_messages(runtime: &mut Runtime, call: &Call) -> Outcome {
    let side = if call.number == libc::SYS_recvmmsg { Side::Read } else { Side::Write };
    let flags = call.int(3);
    if flags & libc::MSG_DONTWAIT != 0 || !may_block(runtime, call.int(0), side)? {
        pass(runtime, call)
    } else if side == Side::Read && flags & libc::MSG_WAITFORONE != 0 {
        try_first(runtime, call, &with_flag(call, 3, libc::MSG_DONTWAIT), Err(Errno::AGAIN))
    } else {
        offload(runtime, call)
    }
}

pub fn splice(runtime: &mut Runtime, call: &Call) -> Outcome {
    let (from, to, flags) = match call.number {
        libc::SYS_sendfile => (call.int(1), call.int(0), 0),
        libc::SYS_splice => (call.int(0), call.int(2), call.int(5)),
        libc::SYS_tee => (call.int(0), call.int(1), call.int(3)),
        _ => (call.int(0), call.int(0), call.int(3)),
    };
    for (fd, side) in [(from, Side::Read), (to, Side::Write)] {
        let id = runtime.poller.watch(fd)?;
        let waits = match runtime.poller.get(id).kind {
            Kind::Pipe if flags as u32 & libc::SPLICE_F_NONBLOCK != 0 => false,
            // `vmsplice` ignores `O_NONBLOCK`.
            Kind::Pipe if call.number == libc::SYS_vmsplice => true,
            _ => may_block(runtime, fd, side)?,
        };
        if waits {
            return offload(runtime, call);
        }
    }
    shielded(runtime, call)
}
