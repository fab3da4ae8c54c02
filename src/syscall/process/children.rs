//! Waiting for a child process.

use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::sys::raw::{Call, output};
use crate::sys::signal::SigInfo;
use crate::syscall::kernel::{make_nonblocking, make_or_offload, offload, try_or_offload};

pub fn wait(runtime: &mut Runtime, call: &Call) -> Reply {
    // Every child is the carrier's, and a helper must be able to wait for it.
    let index = if call.number == libc::SYS_wait4 { 2 } else { 3 };
    let call = &call.with(index, call.args[index] & !(libc::__WNOTHREAD as usize));
    let at_once = call.with_flag(index, libc::WNOHANG);
    if call.number == libc::SYS_wait4 {
        return try_or_offload(runtime, call, &at_once, Ok(0));
    }
    let mut info = SigInfo::default();
    let peek = at_once.with_flag(index, libc::WNOWAIT).with(2, output(&mut info));
    let would_wait = at_once != *call && make_nonblocking(&peek)? == 0 && info.pid == 0;
    if would_wait { offload(runtime, call) } else { make_or_offload(runtime, call) }
}
