//! What the calls that wait for a file have in common.

use super::RESTART;
use super::kernel::probe;
use super::wait::{Limit, Wait};
use crate::config::{MICROSECOND, SECOND};
use crate::observe::event::WaitKind;
use crate::policy::Nanos;
use crate::runtime::poller::{Habits, Kind, Side, WatchId, borrow};
use crate::runtime::{NEVER, Runtime};
use crate::sys::Errno;
use crate::sys::raw::{Call, Outcome, output, socket_option};
use crate::sys::signal::{self, SigSet};
use rustix::event::epoll::EventFlags;
use rustix::fd::RawFd;
use rustix::fs::OFlags;

/// The file that a call works on: the one it has been waiting for, whatever has its number by now.
#[inline]
pub fn file_of(runtime: &mut Runtime, fd: RawFd) -> Result<WatchId, Errno> {
    match runtime.thread().attempt.watches.first() {
        Some(&id) => Ok(id),
        None => runtime.poller.watch(fd),
    }
}

/// Lets go of the files that the current call has been keeping open.
pub fn release(runtime: &mut Runtime) {
    while let Some(id) = runtime.thread().attempt.watches.pop() {
        runtime.poller.release(id);
    }
}

/// The file's habits, if they are known without asking the kernel.
#[inline]
pub fn known_habits(runtime: &mut Runtime, id: WatchId, side: Side) -> Option<Habits> {
    let generation = runtime.poller.generation;
    runtime.poller.get(id).habits[side as usize].filter(|habits| habits.generation == generation)
}

#[inline]
pub fn habits(runtime: &mut Runtime, id: WatchId, side: Side) -> Result<Habits, Errno> {
    known_habits(runtime, id, side).map_or_else(|| learn_habits(runtime, id, side), Ok)
}

/// The same, for a call that is about to wait. Another process may have made the file non-blocking.
#[inline]
pub fn current_habits(runtime: &mut Runtime, id: WatchId, side: Side) -> Result<Habits, Errno> {
    let fd = runtime.poller.get(id).fd();
    let is_shared = runtime.poller.has_forked || fd <= libc::STDERR_FILENO;
    if is_shared && rustix::fs::fcntl_getfl(borrow(fd)?)?.contains(OFlags::NONBLOCK) {
        return learn_habits(runtime, id, side);
    }
    habits(runtime, id, side)
}

fn learn_habits(runtime: &mut Runtime, id: WatchId, side: Side) -> Result<Habits, Errno> {
    let generation = runtime.poller.generation;
    let watch = runtime.poller.get(id);
    let fd = watch.fd();
    let flags = rustix::fs::fcntl_getfl(borrow(fd)?)?;
    // A call in the wrong direction fails at once, although `poll` would never call the file ready.
    let wrong_way =
        flags & OFlags::RWMODE == if side == Side::Read { OFlags::WRONLY } else { OFlags::RDONLY };
    let blocks = !flags.intersects(OFlags::NONBLOCK | OFlags::PATH) && !wrong_way;
    let mut habits = Habits { generation, blocks, is_stream: watch.kind == Kind::Pipe, timeout: None };
    if blocks && watch.kind == Kind::Socket {
        let option = if side == Side::Read { libc::SO_RCVTIMEO } else { libc::SO_SNDTIMEO };
        let [seconds, micros]: [Nanos; 2] = socket_option(fd, option)?;
        habits.timeout =
            Some(seconds.saturating_mul(SECOND).saturating_add(micros * MICROSECOND)).filter(|&t| t > 0);
        habits.is_stream = socket_option::<i32>(fd, libc::SO_TYPE)? == libc::SOCK_STREAM;
    }
    Ok(*watch.habits[side as usize].insert(habits))
}

fn events(side: Side) -> EventFlags {
    if side == Side::Read { EventFlags::IN } else { EventFlags::OUT }
}

pub fn is_ready(fd: RawFd, side: Side) -> Result<bool, Errno> {
    let mut entry = libc::pollfd { fd, events: events(side).bits() as i16, revents: 0 };
    Ok(probe(&Call::new(libc::SYS_poll, [output(&mut entry), 1, 0]))? > 0)
}

/// Waits until the file may be ready.
#[inline]
pub fn wait_for(runtime: &mut Runtime, id: WatchId, side: Side, wait: Wait) -> Outcome {
    match runtime.enqueue_on_file(id, side, events(side)) {
        Ok(()) => wait.park(runtime),
        Err(_) => wait.nap(runtime),
    }
}

/// How a blocking call waits: a socket's timeout also stops it from being restarted.
#[inline]
pub fn blocking_wait(runtime: &mut Runtime, habits: Habits, on_timeout: Errno) -> Wait {
    let deadline = habits.timeout.map_or(Limit::Never, Limit::After).deadline(runtime);
    let on_signal = if deadline == NEVER { RESTART } else { Errno::INTR };
    Wait { kind: WaitKind::Io, deadline, on_timeout: Err(on_timeout), on_signal }
}

/// Runs `work` so that a signalfd sees the signals that are pending for the current thread.
#[inline]
pub fn seeing_own_signals(runtime: &mut Runtime, work: impl FnOnce(&mut Runtime) -> Outcome) -> Outcome {
    let own = runtime.pending_for_signalfd();
    if own.is_empty() { work(runtime) } else { runtime.with_pending_in_kernel(own, work) }
}

/// Runs `work` on a terminal, whose driver asks whether the caller blocks the job-control signals.
pub fn with_job_control(runtime: &mut Runtime, work: impl FnOnce(&mut Runtime) -> Outcome) -> Outcome {
    let blocked = runtime.thread().signals.mask & SigSet::of(&[libc::SIGTTIN, libc::SIGTTOU]);
    if blocked.is_empty() {
        return work(runtime);
    }
    signal::change_mask(libc::SIG_BLOCK, blocked);
    let outcome = work(runtime);
    runtime.signals.sync_real_mask(true);
    outcome
}
