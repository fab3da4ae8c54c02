//! Making connections.

use super::files::{self, habits};
use super::kernel::{direct, offload, pass};
use crate::runtime::Runtime;
use crate::runtime::poller::{Kind, Side, borrow, has_low_water};
use crate::sys::Errno;
use crate::sys::raw::{Call, Outcome, socket_option};
use rustix::io::ioctl_fionbio;

/// Another process may take the connection first. The call then blocks until the next tick.
pub fn accept(runtime: &mut Runtime, call: &Call) -> Outcome {
    let id = files::file_of(runtime, call.int(0))?;
    let watch = runtime.poller.get(id);
    let (fd, kind) = (watch.fd(), watch.kind);
    let habits = habits(runtime, id, Side::Read)?;
    let is_listening = || socket_option::<i32>(fd, libc::SO_ACCEPTCONN) == Ok(1);
    let has_valid_flags =
        call.number == libc::SYS_accept || call.int(3) & !(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK) == 0;
    if kind != Kind::Socket
        || !habits.blocks
        || !has_valid_flags
        || files::is_ready(fd, Side::Read)?
        || !is_listening()
    {
        return direct(runtime, &call.with(0, fd as usize));
    }
    let wait = files::blocking_wait(runtime, habits, Errno::AGAIN);
    files::wait_for(runtime, id, Side::Read, wait)
}

/// `connect` has no flag for one call, so the socket is non-blocking for just that long. Until it is
/// connected, no other process has a use for it.
pub fn connect(runtime: &mut Runtime, call: &Call) -> Outcome {
    const STARTED: usize = 1;
    let id = files::file_of(runtime, call.int(0))?;
    let watch = runtime.poller.get(id);
    let (fd, kind) = (watch.fd(), watch.kind);
    let call = call.with(0, fd as usize);
    let habits = habits(runtime, id, Side::Write)?;
    if kind != Kind::Socket || !habits.blocks {
        return pass(runtime, &call);
    }
    ioctl_fionbio(borrow(fd)?, true)?;
    let outcome = call.make();
    ioctl_fionbio(borrow(fd)?, false)?;
    let progress = &mut runtime.thread().attempt.progress;
    match outcome {
        Err(Errno::INPROGRESS | Errno::ALREADY) => {
            if outcome == Err(Errno::INPROGRESS) {
                *progress = STARTED;
            }
            let on_timeout = if *progress == STARTED { Errno::INPROGRESS } else { Errno::ALREADY };
            let wait = files::blocking_wait(runtime, habits, on_timeout);
            files::wait_for(runtime, id, Side::Write, wait)
        }
        Err(Errno::ISCONN) if *progress == STARTED => Ok(0),
        // A Unix socket's listener has a full backlog, which cannot be polled.
        Err(Errno::AGAIN) => offload(runtime, &call),
        outcome => outcome,
    }
}

pub fn set_option(runtime: &mut Runtime, call: &Call) -> Outcome {
    const SO_RCVTIMEO_NEW: i32 = 66;
    const SO_SNDTIMEO_NEW: i32 = 67;
    let result = pass(runtime, call)?;
    match (call.int(1), call.int(2)) {
        (libc::SOL_SOCKET, libc::SO_RCVTIMEO | libc::SO_SNDTIMEO | SO_RCVTIMEO_NEW | SO_SNDTIMEO_NEW) => {
            runtime.poller.generation += 1;
        }
        (libc::SOL_SOCKET, libc::SO_RCVLOWAT) => {
            let id = runtime.poller.watch(call.int(0))?;
            runtime.poller.get(id).has_low_water = has_low_water(call.int(0));
        }
        _ => {}
    }
    Ok(result)
}
