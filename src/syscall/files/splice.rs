//! `sendfile`, `splice` and `tee`.
//!
//! The kernel keeps a pipe locked while such a call waits for its other file. So no helper may make
//! one, or the carrier would hang on that lock. Instead the runtime goes through the kernel's own steps,
//! and makes the call once none of them would wait:
//!
//! | from, to | waits first for | then for |
//! |---|---|---|
//! | a pipe, a pipe | data, unless either is non-blocking or the flag is given | room, likewise |
//! | a pipe, another file | data, unless the pipe is non-blocking or the flag is given | room, if that file blocks |
//! | another file, a pipe | room, likewise | data, if that file blocks; a Unix socket also heeds the pipe's mode |
//! | a stored file, another file | room, if that file blocks and there is anything left to send | |

use super::waiting::{self, blocking_wait, is_ready, mode_of};
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::io::poller::WatchId;
use crate::runtime::io::watch::{BlockingMode, Kind, Side, borrow};
use crate::sys::raw::{Call, socket_option};
use crate::sys::{Errno, PAGE, user};
use crate::syscall::kernel::{make_nonblocking, make_on_carrier, make_uninterrupted};
use rustix::fd::RawFd;
use rustix::fs::OFlags;

const NONBLOCK: usize = libc::SPLICE_F_NONBLOCK as usize;
const KNOWN_FLAGS: u32 = 0xf;

/// One of the call's two files.
#[derive(Clone, Copy)]
struct End {
    fd: RawFd,
    id: WatchId,
    side: Side,
    kind: Kind,
    mode: BlockingMode,
    /// The address of the offset to use, or 0.
    offset: usize,
}

struct Splice {
    call: Call,
    from: End,
    to: End,
    length_index: usize,
    flags_index: Option<usize>,
}

pub fn splice(runtime: &mut Runtime, call: &Call) -> Reply {
    let [a, b, c, d, ..] = call.args;
    let (from, to, length_index, flags_index) = match call.number {
        libc::SYS_sendfile => ([b, c], [a, 0], 3, None),
        libc::SYS_splice => ([a, b], [c, d], 4, Some(5)),
        _ => ([a, 0], [b, 0], 2, Some(3)),
    };
    let (Ok(from), Ok(to)) = (End::new(runtime, from, Side::Read), End::new(runtime, to, Side::Write)) else {
        // Only a bad descriptor gets here, and `splice` lets a length of 0 pass even so.
        return if flags_index.is_some() && call.args[length_index] == 0 {
            Ok(0)
        } else {
            Err(Fail(Errno::BADF))
        };
    };
    let reply = Splice { call: *call, from, to, length_index, flags_index }.advance(runtime);
    runtime.attempt().or_progress(reply)
}

impl End {
    fn new(runtime: &mut Runtime, [fd, offset]: [usize; 2], side: Side) -> Result<Self, Errno> {
        let (fd, poller) = (fd as RawFd, &mut runtime.poller);
        let id = poller.watch(fd)?;
        Ok(Self { fd, id, side, kind: poller.get(id).kind, mode: mode_of(poller, id, side)?, offset })
    }

    fn is_stored(&self) -> bool {
        !matches!(self.kind, Kind::Pipe | Kind::Socket | Kind::Device | Kind::Event)
    }

    fn may_wait(&self) -> bool {
        self.mode.blocks && !self.is_stored()
    }

    /// Whether the kernel refuses the file, ready or not.
    fn is_refused(&self) -> Result<bool, Errno> {
        let flags = rustix::fs::fcntl_getfl(borrow(self.fd)?)?;
        let wrong_way = if self.side == Side::Read { OFlags::WRONLY } else { OFlags::RDONLY };
        Ok(flags & OFlags::RWMODE == wrong_way
            || self.offset != 0 && !self.is_stored()
            || self.kind == Kind::Socket && socket_option(self.fd, libc::SO_ACCEPTCONN) == Ok(1))
    }

    /// For a stored file. One that claims to be empty may be made up as it is read.
    fn is_at_end(&self) -> Result<bool, Errno> {
        let fd = borrow(self.fd)?;
        let position = user::read_optional(self.offset)?.map_or_else(|| rustix::fs::tell(fd), Ok)?;
        Ok(self.kind != Kind::Memory && position >= rustix::fs::fstat(fd)?.st_size as u64)
    }

    /// How many bytes a write can take without waiting. `None` if it would wait for the first.
    fn room(&self) -> Reply<Option<usize>> {
        const SO_MEMINFO: i32 = 55;
        let is_writable = is_ready(self.fd, Side::Write)?;
        let Ok([_, _, in_flight, size, _, queued]) = socket_option::<[u32; 6]>(self.fd, SO_MEMINFO) else {
            return Ok(is_writable.then_some(PAGE));
        };
        // The buffer also holds the kernel's own records of the data, which may be as large again.
        let free = size.saturating_sub(in_flight.max(queued)) as usize;
        // `poll` calls a Unix socket writable only while most of its buffer is free, and misses a shutdown.
        let takes_more = is_writable || self.mode.is_local && (free > 0 || self.is_shut_down());
        Ok(takes_more.then_some((free / 2 / PAGE).max(1) * PAGE))
    }

    fn is_shut_down(&self) -> bool {
        let flags = (libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL) as usize;
        self.mode.is_stream
            && Call::new(libc::SYS_sendto, [self.fd as usize, 0, 0, flags]).make() == Err(Errno::PIPE)
    }
}

impl Splice {
    fn flags(&self) -> usize {
        self.flags_index.map_or(0, |index| self.call.args[index])
    }

    fn advance(&self, runtime: &mut Runtime) -> Reply {
        let pipes = [self.from, self.to].map(|end| end.kind == Kind::Pipe);
        let heeds = |end: &End| end.kind != Kind::Pipe || end.mode.blocks;
        let waits_for_pipes = self.flags() & NONBLOCK == 0 && heeds(&self.from) && heeds(&self.to);
        match (self.call.number, pipes) {
            _ if self.call.args[self.length_index] == 0 => Ok(self.call.make()?),
            (libc::SYS_splice | libc::SYS_tee, [true, true]) => self.between_pipes(runtime, waits_for_pipes),
            (libc::SYS_splice, [true, false]) => self.out_of_a_pipe(runtime, waits_for_pipes),
            (libc::SYS_splice | libc::SYS_sendfile, [false, true]) => {
                self.to_a_pipe(runtime, waits_for_pipes)
            }
            (libc::SYS_sendfile, [false, false]) if self.from.is_stored() => self.send(runtime),
            // The kernel refuses every other pairing.
            _ => make_on_carrier(runtime, &self.call),
        }
    }

    fn without_waiting_for_pipes(&self) -> Call {
        self.flags_index.map_or(self.call, |index| self.call.with(index, self.flags() | NONBLOCK))
    }

    fn between_pipes(&self, runtime: &mut Runtime, waits: bool) -> Reply {
        match make_nonblocking(&self.without_waiting_for_pipes()) {
            Err(Fail(Errno::AGAIN)) if waits && !is_ready(self.from.fd, Side::Read)? => {
                self.wait(runtime, self.from)
            }
            Err(Fail(Errno::AGAIN)) if waits && !is_ready(self.to.fd, Side::Write)? => {
                self.wait(runtime, self.to)
            }
            Err(Fail(Errno::AGAIN)) if waits => Err(Next::Retry),
            reply => reply,
        }
    }

    fn out_of_a_pipe(&self, runtime: &mut Runtime, waits: bool) -> Reply {
        if rustix::io::ioctl_fionread(borrow(self.from.fd)?)? > 0 {
            return self.send(runtime);
        }
        match runtime.attempt().progress {
            0 => match make_on_carrier(runtime, &self.without_waiting_for_pipes()) {
                Err(Fail(Errno::AGAIN)) if waits => self.wait(runtime, self.from),
                reply => reply,
            },
            done => Ok(done),
        }
    }

    fn to_a_pipe(&self, runtime: &mut Runtime, waits: bool) -> Reply {
        // A pipe that is full, or has no reader, ends the call before the other file is looked at.
        let pipe = waiting::events_of(self.to.fd, libc::POLLOUT)?;
        if pipe == 0 && waits {
            return self.wait(runtime, self.to);
        }
        let is_local =
            || self.from.mode.is_stream && socket_option(self.from.fd, libc::SO_DOMAIN) == Ok(libc::AF_UNIX);
        if pipe == libc::POLLOUT
            && self.from.may_wait()
            && !is_ready(self.from.fd, Side::Read)?
            && (waits || !is_local())
        {
            return self.wait(runtime, self.from);
        }
        if self.from.is_stored() {
            make_uninterrupted(&self.call)
        } else {
            make_on_carrier(runtime, &self.call)
        }
    }

    /// Moves what the source has, in steps that the destination has room for.
    fn send(&self, runtime: &mut Runtime) -> Reply {
        let (length, done) = (self.call.args[self.length_index], runtime.attempt().progress);
        if !self.to.may_wait() {
            return make_uninterrupted(&self.without_waiting_for_pipes());
        }
        let room = match self.to.room()? {
            Some(room) => room,
            None if self.from.is_stored() && self.from.is_at_end()? => PAGE,
            None => return self.wait(runtime, self.to),
        };
        let step = self.without_waiting_for_pipes().with(self.length_index, (length - done).min(room));
        let moved = make_on_carrier(runtime, &step)?;
        runtime.attempt().progress += moved;
        if moved == 0 || done + moved == length { Ok(done + moved) } else { Err(Next::Retry) }
    }

    /// Waits for one file, unless the kernel would refuse the call first.
    fn wait(&self, runtime: &mut Runtime, end: End) -> Reply {
        let is_new = runtime.thread().woken.is_none() && runtime.attempt().progress == 0;
        if is_new
            && (self.flags() as u32 & !KNOWN_FLAGS != 0 || self.from.is_refused()? || self.to.is_refused()?)
        {
            return make_on_carrier(runtime, &self.call);
        }
        let wait = blocking_wait(runtime, end.mode, Errno::AGAIN);
        waiting::wait_for_transfer(runtime, end.id, end.side, end.mode, wait)
    }
}
