//! `sendfile`, `splice` and `tee`.
//!
//! The kernel keeps a pipe locked while such a call waits for its other file. So no helper may make
//! one, or the carrier would hang on that lock. Both files are polled, and the call is made when ready.

use super::waiting::{self, mode_of};
use crate::runtime::Runtime;
use crate::runtime::calls::{Next, Reply};
use crate::runtime::io::watch::{Kind, Side};
use crate::sys::raw::{Call, socket_option};
use crate::sys::{Errno, PAGE};
use crate::syscall::kernel::{make_on_carrier, make_uninterrupted};

pub fn splice(runtime: &mut Runtime, call: &Call) -> Reply {
    let reply = advance(runtime, call);
    runtime.attempt().or_progress(reply)
}

fn advance(runtime: &mut Runtime, call: &Call) -> Reply {
    let (fds, length_index, flags) = match call.number {
        libc::SYS_sendfile => ([call.int(1), call.int(0)], 3, 0),
        libc::SYS_splice => ([call.int(0), call.int(2)], 4, call.int(5)),
        _ => ([call.int(0), call.int(1)], 2, call.int(3)),
    };
    let ids = [runtime.poller.watch(fds[0])?, runtime.poller.watch(fds[1])?];
    let kinds = ids.map(|id| runtime.poller.get(id).kind);
    let (length, done) = (call.args[length_index], runtime.attempt().progress);
    if length == 0 || call.number != libc::SYS_sendfile && !kinds.contains(&Kind::Pipe) {
        return Ok(call.make()?);
    }
    let mut blocks = [false; 2];
    for (index, side) in [Side::Read, Side::Write].into_iter().enumerate() {
        let mode = mode_of(&mut runtime.poller, ids[index], side)?;
        blocks[index] = match kinds[index] {
            Kind::Storage | Kind::Memory | Kind::ThreadName(_) => false,
            Kind::Pipe => mode.blocks && flags as u32 & libc::SPLICE_F_NONBLOCK == 0,
            _ => mode.blocks,
        };
        if !blocks[index] || waiting::is_ready(fds[index], side)? {
            continue;
        } else if side == Side::Read && done > 0 {
            return Ok(done);
        }
        let wait = waiting::blocking_wait(runtime, mode, Errno::AGAIN);
        return waiting::wait_for(runtime, ids[index], side, wait);
    }
    if !blocks[1] || kinds[1] == Kind::Pipe {
        return if blocks[0] { make_on_carrier(runtime, call) } else { make_uninterrupted(call) };
    }
    // A socket that is writable has room for a quarter of its buffer.
    let room = socket_option::<u32>(fds[1], libc::SO_SNDBUF).map_or(0, |size| size as usize / 4).max(PAGE);
    let moved = make_on_carrier(runtime, &call.with(length_index, (length - done).min(room)))?;
    runtime.attempt().progress += moved;
    if moved == 0 || done + moved == length { Ok(done + moved) } else { Err(Next::Retry) }
}
