//! Calls on files whose wait cannot be polled. Each is tried at once, and goes to a helper only if it must.

use super::waiting::mode_of;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::Fail;
use crate::runtime::calls::{Attempt, Reply};
use crate::runtime::io::watch::Side;
use crate::sys::raw::Call;
use crate::sys::{Errno, user};
use crate::syscall::kernel::{NO_TIME, make_nonblocking, make_or_offload, offload, try_or_offload};
use crate::syscall::wait;

pub fn lock_file(runtime: &mut Runtime, call: &Call) -> Reply {
    try_or_offload(runtime, call, &call.with_flag(1, libc::LOCK_NB), Err(Errno::AGAIN))
}

pub fn io_events(runtime: &mut Runtime, call: &Call) -> Reply {
    if call.number != libc::SYS_io_getevents {
        wait::use_packed_mask(runtime, call.args[5])?;
    }
    let call = Call { number: libc::SYS_io_getevents, ..*call };
    let is_instant = call.args[1] == 0 || user::read_optional(call.args[4])? == Some(NO_TIME);
    if is_instant { make_nonblocking(&call) } else { offload(runtime, &call) }
}

fn add_earlier(attempt: &mut Attempt, reply: Reply) -> Reply {
    attempt.or_progress(reply.map(|more| attempt.progress + more))
}

/// `sendmmsg` and `recvmmsg`. What can be moved at once is, and a helper waits for the rest.
pub fn many_messages(runtime: &mut Runtime, call: &Call) -> Reply {
    let side = if call.number == libc::SYS_recvmmsg { Side::Read } else { Side::Write };
    let (count, flags) = ((call.args[2] as u32).min(libc::UIO_MAXIOV as u32) as usize, call.int(3));
    let id = runtime.poller.watch(call.int(0))?;
    let mode = mode_of(&mut runtime.poller, id, side)?;
    if flags & libc::MSG_DONTWAIT != 0 || !mode.blocks {
        return make_or_offload(runtime, call);
    } else if mode.is_stream || side == Side::Read && call.args[4] != 0 {
        return offload(runtime, call);
    }
    let rest =
        |done: usize| call.with(1, call.args[1] + done * size_of::<libc::mmsghdr>()).with(2, count - done);
    let mut reply = make_nonblocking(&rest(runtime.attempt().progress).with_flag(3, libc::MSG_DONTWAIT));
    if let Ok(moved) = reply.or_else(|next| if next == Fail(Errno::AGAIN) { Ok(0) } else { Err(next) }) {
        let attempt = runtime.attempt();
        attempt.progress += moved;
        let done = attempt.progress;
        if done == count || done > 0 && side == Side::Read && flags & libc::MSG_WAITFORONE != 0 {
            return Ok(done);
        }
        attempt.after_help = Some(add_earlier);
        reply = offload(runtime, &rest(done));
    }
    add_earlier(runtime.attempt(), reply)
}

pub fn splice_memory(runtime: &mut Runtime, call: &Call) -> Reply {
    try_or_offload(runtime, call, &call.with_flag(3, libc::SPLICE_F_NONBLOCK as i32), Err(Errno::AGAIN))
}
