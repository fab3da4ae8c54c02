//! Making and ending connections.

use super::waiting::{self, mode_of};
use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::runtime::io::watch::{Kind, Side, borrow, has_low_water};
use crate::runtime::sched::park::ANY_BIT;
use crate::sys::Errno;
use crate::sys::raw::{Call, input, socket_option};
use crate::syscall::kernel::{make_on_carrier, make_or_offload, offload};
use rustix::io::ioctl_fionbio;

/// Another process may take the connection first. The call then blocks until the next tick.
pub fn accept(runtime: &mut Runtime, call: &Call) -> Reply {
    let id = waiting::file_of(runtime, call.int(0))?;
    let watch = runtime.poller.get(id);
    let (fd, kind) = (watch.fd(), watch.kind);
    let mode = mode_of(&mut runtime.poller, id, Side::Read)?;
    let is_listening = || socket_option::<i32>(fd, libc::SO_ACCEPTCONN) == Ok(1);
    let has_valid_flags =
        call.number == libc::SYS_accept || call.int(3) & !(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK) == 0;
    if kind != Kind::Socket
        || !mode.blocks
        || !has_valid_flags
        || waiting::is_ready(fd, Side::Read)?
        || !is_listening()
    {
        return make_on_carrier(runtime, &call.with(0, fd as usize));
    }
    let wait = waiting::blocking_wait(runtime, mode, Errno::AGAIN);
    waiting::wait_for(runtime, id, Side::Read, wait)
}

/// `connect` has no flag for one call, so the socket is non-blocking for just that long. Until it is
/// connected, no other process has a use for it.
pub fn connect(runtime: &mut Runtime, call: &Call) -> Reply {
    const STARTED: usize = 1;
    let id = waiting::file_of(runtime, call.int(0))?;
    let watch = runtime.poller.get(id);
    let (fd, kind) = (watch.fd(), watch.kind);
    let call = call.with(0, fd as usize);
    let mode = mode_of(&mut runtime.poller, id, Side::Write)?;
    if kind != Kind::Socket || !mode.blocks {
        return make_or_offload(runtime, &call);
    }
    let has_waited = runtime.thread().woken.is_some();
    // Asking again after a `shutdown` would start afresh, so a failure is read from the socket instead.
    if has_waited
        && waiting::events_of(fd, 0)? & libc::POLLHUP != 0
        && let error @ 1.. = socket_option(fd, libc::SO_ERROR)?
    {
        return abandon(fd, Errno::from_raw_os_error(error));
    }
    if ioctl_fionbio(borrow(fd)?, true).is_err() {
        return make_or_offload(runtime, &call);
    }
    let outcome = call.make();
    ioctl_fionbio(borrow(fd)?, false)?;
    let progress = &mut runtime.attempt().progress;
    match outcome {
        // It has failed, and another call has taken the error.
        Err(Errno::INPROGRESS) if *progress == STARTED => abandon(fd, Errno::CONNABORTED),
        Err(Errno::INPROGRESS | Errno::ALREADY) => {
            if outcome == Err(Errno::INPROGRESS) {
                *progress = STARTED;
            }
            let on_timeout = if *progress == STARTED { Errno::INPROGRESS } else { Errno::ALREADY };
            let wait = waiting::blocking_wait(runtime, mode, on_timeout);
            waiting::wait_for(runtime, id, Side::Write, wait)
        }
        Err(Errno::ISCONN) if *progress == STARTED => Ok(0),
        // A Unix socket's listener has a full backlog, which cannot be polled.
        Err(Errno::AGAIN) => offload(runtime, &call),
        outcome => Ok(outcome?),
    }
}

/// Leaves the socket unconnected, as a failed `connect` does.
fn abandon(fd: i32, error: Errno) -> Reply {
    let nowhere = [libc::AF_UNSPEC as u16; 8];
    let _ = Call::new(libc::SYS_connect, [fd as usize, input(&nowhere), size_of_val(&nowhere)]).make();
    Err(error.into())
}

pub fn shut_down(runtime: &mut Runtime, call: &Call) -> Reply {
    let result = make_or_offload(runtime, call)?;
    let writers = waiting::local_writers();
    if runtime.sched.has_waiters(writers) && socket_option(call.int(0), libc::SO_DOMAIN) == Ok(libc::AF_UNIX)
    {
        runtime.sched.wake_key(writers, ANY_BIT, usize::MAX);
    }
    Ok(result)
}

pub fn set_option(runtime: &mut Runtime, call: &Call) -> Reply {
    const SO_RCVTIMEO_NEW: i32 = 66;
    const SO_SNDTIMEO_NEW: i32 = 67;
    let result = make_or_offload(runtime, call)?;
    match (call.int(1), call.int(2)) {
        (libc::SOL_SOCKET, libc::SO_RCVTIMEO | libc::SO_SNDTIMEO | SO_RCVTIMEO_NEW | SO_SNDTIMEO_NEW) => {
            runtime.poller.forget_modes();
        }
        (libc::SOL_SOCKET, libc::SO_RCVLOWAT) => {
            let id = runtime.poller.watch(call.int(0))?;
            runtime.poller.get(id).has_low_water = has_low_water(call.int(0));
        }
        _ => {}
    }
    Ok(result)
}
