//! What the calls that wait for a file have in common.

use crate::config::{MICROSECOND, MILLISECOND, SECOND};
use crate::observe::event::WaitKind;
use crate::policy::Nanos;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::io::poller::{Poller, WatchId};
use crate::runtime::io::watch::{BlockingMode, Kind, Side, borrow};
use crate::runtime::sched::NEVER;
use crate::runtime::sched::park::ANY_BIT;
use crate::runtime::sched::queues::Key;
use crate::sys::Errno;
use crate::sys::raw::{Call, output, socket_option};
use crate::sys::signal::{self, SigSet};
use crate::syscall::kernel::{make_nonblocking, offload_until};
use crate::syscall::wait::{Limit, Wait};
use rustix::event::epoll::EventFlags;
use rustix::fd::RawFd;
use rustix::fs::OFlags;

/// The file that a call works on: the one it has been waiting for, whatever has its number by now.
#[inline]
pub fn file_of(runtime: &mut Runtime, fd: RawFd) -> Result<WatchId, Errno> {
    match runtime.attempt().files.first() {
        Some(id) => Ok(id),
        None => runtime.poller.watch(fd),
    }
}

/// The file's mode, if it is known without asking the kernel.
#[inline]
pub fn known_mode(poller: &mut Poller, id: WatchId, side: Side) -> Option<BlockingMode> {
    let generation = poller.generation();
    poller.get(id).modes[side as usize].filter(|mode| mode.generation == generation)
}

#[inline]
pub fn mode_of(poller: &mut Poller, id: WatchId, side: Side) -> Result<BlockingMode, Errno> {
    known_mode(poller, id, side).map_or_else(|| learn_mode(poller, id, side), Ok)
}

/// The same, for a call that is about to wait. Another process may have made the file non-blocking.
#[inline]
pub fn current_mode(poller: &mut Poller, id: WatchId, side: Side) -> Result<BlockingMode, Errno> {
    let fd = poller.get(id).fd();
    let is_shared = poller.has_forked() || fd <= libc::STDERR_FILENO;
    if is_shared && rustix::fs::fcntl_getfl(borrow(fd)?)?.contains(OFlags::NONBLOCK) {
        return learn_mode(poller, id, side);
    }
    mode_of(poller, id, side)
}

fn learn_mode(poller: &mut Poller, id: WatchId, side: Side) -> Result<BlockingMode, Errno> {
    let generation = poller.generation();
    let watch = poller.get(id);
    let fd = watch.fd();
    let flags = rustix::fs::fcntl_getfl(borrow(fd)?)?;
    // A call in the wrong direction fails at once, although `poll` would never call the file ready.
    let wrong_way =
        flags & OFlags::RWMODE == if side == Side::Read { OFlags::WRONLY } else { OFlags::RDONLY };
    let blocks = !flags.intersects(OFlags::NONBLOCK | OFlags::PATH) && !wrong_way;
    let mut mode = BlockingMode {
        generation,
        blocks,
        is_stream: watch.kind == Kind::Pipe,
        is_local: false,
        timeout: None,
    };
    if blocks && watch.kind == Kind::Socket {
        let option = if side == Side::Read { libc::SO_RCVTIMEO } else { libc::SO_SNDTIMEO };
        let [seconds, micros]: [Nanos; 2] = socket_option(fd, option)?;
        mode.timeout =
            Some(seconds.saturating_mul(SECOND).saturating_add(micros * MICROSECOND)).filter(|&t| t > 0);
        mode.is_stream = socket_option::<i32>(fd, libc::SO_TYPE)? == libc::SOCK_STREAM;
        mode.is_local = side == Side::Write && socket_option(fd, libc::SO_DOMAIN) == Ok(libc::AF_UNIX);
    }
    Ok(*watch.modes[side as usize].insert(mode))
}

fn events(side: Side) -> EventFlags {
    if side == Side::Read { EventFlags::IN | EventFlags::RDHUP } else { EventFlags::OUT }
}

/// Those of `events` that hold now, and any error or hang-up.
pub fn events_of(fd: RawFd, events: i16) -> Reply<i16> {
    let mut entry = libc::pollfd { fd, events, revents: 0 };
    make_nonblocking(&Call::new(libc::SYS_poll, [output(&mut entry), 1, 0])).map(|_| entry.revents)
}

pub fn is_ready(fd: RawFd, side: Side) -> Reply<bool> {
    Ok(events_of(fd, events(side).bits() as i16)? != 0)
}

/// Puts the current thread in the file's queue.
#[inline]
pub fn enqueue(runtime: &mut Runtime, id: WatchId, side: Side) -> Result<(), Errno> {
    let held = &mut runtime.calls.attempt(&runtime.sched).files;
    runtime.poller.enqueue(&mut runtime.sched, held, id, side, events(side))
}

/// Waits until the file may be ready.
#[inline]
pub fn wait_for(runtime: &mut Runtime, id: WatchId, side: Side, wait: Wait) -> Reply {
    match enqueue(runtime, id, side) {
        Ok(()) => wait.park(runtime),
        Err(_) => wait.nap(runtime),
    }
}

/// Every writer that waits for a Unix socket is in this queue too, whose key no file's side has.
pub fn local_writers() -> Key {
    Key::file(3)
}

/// The same, for a read or a write. A `shutdown` of either end of a full Unix socket ends a write, but
/// shows in no `poll`. One in this process wakes all such writers, and another's is found by trying.
#[inline]
pub fn wait_for_transfer(
    runtime: &mut Runtime,
    id: WatchId,
    side: Side,
    mode: BlockingMode,
    wait: Wait,
) -> Reply {
    const RETRY_PERIOD: Nanos = 250 * MILLISECOND;
    if !mode.is_local {
        return wait_for(runtime, id, side, wait);
    }
    runtime.sched.enqueue(local_writers(), ANY_BIT, 0);
    match enqueue(runtime, id, side) {
        Ok(()) if runtime.sched.clock.is_virtual() => wait.park(runtime),
        Ok(()) => wait.park_for(runtime, RETRY_PERIOD),
        Err(_) => wait.nap(runtime),
    }
}

/// Has a helper make `call`, which has no timeout of its own, until the wait ends.
pub fn wait_on_helper(runtime: &mut Runtime, call: &Call, wait: Wait) -> Reply {
    runtime.sched.leave_queues();
    wait.early_end(runtime)
        .or_else(|| offload_until(runtime, call, wait.deadline))
        .unwrap_or_else(|| wait.nap(runtime))
}

/// How a blocking call waits: a socket's timeout also stops it from being restarted.
#[inline]
pub fn blocking_wait(runtime: &mut Runtime, mode: BlockingMode, on_timeout: Errno) -> Wait {
    let deadline = mode.timeout.map_or(Limit::Never, Limit::After).deadline(runtime);
    let on_signal = if deadline == NEVER { Next::Restart } else { Fail(Errno::INTR) };
    Wait { kind: WaitKind::Io, deadline, on_timeout: Err(on_timeout), on_signal }
}

/// Runs `work` so that a signalfd sees the signals that are pending for the current thread.
#[inline]
pub fn seeing_own_signals(runtime: &mut Runtime, work: impl FnOnce(&mut Runtime) -> Reply) -> Reply {
    let own = runtime.signals.pending_for_signalfd(&mut runtime.sched);
    if own.is_empty() {
        return work(runtime);
    }
    // The lookout cannot see the carrier's signals, so its `poll` would take the event out of an epoll set.
    runtime.helpers.dismiss_all();
    let loan = runtime.signals.lend_to_kernel(&runtime.sched, own);
    let reply = work(runtime);
    runtime.signals.end_loan(&mut runtime.sched, loan);
    reply
}

/// Runs `work` on a terminal, whose driver asks whether the caller blocks the job-control signals.
pub fn with_job_control(runtime: &mut Runtime, work: impl FnOnce(&mut Runtime) -> Reply) -> Reply {
    let blocked = runtime.signals.mask(&runtime.sched) & SigSet::of(&[libc::SIGTTIN, libc::SIGTTOU]);
    if blocked.is_empty() {
        return work(runtime);
    }
    signal::change_mask(libc::SIG_BLOCK, blocked);
    let reply = work(runtime);
    runtime.signals.sync_real_mask(true);
    reply
}
