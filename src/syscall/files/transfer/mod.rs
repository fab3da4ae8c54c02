//! Reads and writes. Each is tried without blocking, and the file's own flags are never changed.

mod devices;
mod pipes;

use super::procfs::contents::{self, Opened};
use super::storage;
use super::userfault;
use super::waiting::{self, mode_of};
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::io::poller::WatchId;
use crate::runtime::io::proc_entry::{Leaf, ProcEntry};
use crate::runtime::io::watch::{Kind, Side};
use crate::sys::entry::CARRIER;
use crate::sys::raw::{Call, Outcome, input, output, socket_option};
use crate::sys::{Errno, PAGE, user};
use crate::syscall::kernel::{make_or_offload, make_uninterrupted, offload};
use libc::{MSG_DONTWAIT, MSG_PEEK, MSG_WAITALL};
use std::sync::atomic::Ordering::Relaxed;

/// The most that the kernel moves in one call.
const LONGEST: usize = 0x7fff_f000;
const CURRENT_POSITION: usize = usize::MAX;

/// An `iovec`: address and length.
type Part = [usize; 2];

struct Transfer {
    /// The program's call, with the number that reaches the file now.
    call: Call,
    id: WatchId,
    side: Side,
    /// `MSG_*` flags, and which argument holds them.
    flags: i32,
    flags_index: Option<usize>,
}

/// Positional calls fail at once on anything that could make a thread wait.
pub fn at_offset(runtime: &mut Runtime, call: &Call) -> Reply {
    let id = runtime.poller.watch(call.int(0))?;
    let is_read = matches!(call.number, libc::SYS_pread64 | libc::SYS_preadv);
    match runtime.poller.get(id).kind {
        Kind::Storage => storage::transfer(runtime, call, id, if is_read { Side::Read } else { Side::Write }),
        Kind::Memory => make_uninterrupted(call),
        Kind::Proc(entry) if is_read => {
            let number = if call.number == libc::SYS_pread64 { libc::SYS_read } else { libc::SYS_readv };
            let transfer = Transfer {
                call: Call { number, ..*call },
                id,
                side: Side::Read,
                flags: 0,
                flags_index: None,
            };
            transfer.in_proc(runtime, entry, call, Some(call.args[3]))
        }
        _ => make_or_offload(runtime, call),
    }
}

#[inline]
pub fn transfer(runtime: &mut Runtime, call: &Call, side: Side) -> Reply {
    let id = waiting::file_of(runtime, call.int(0))?;
    let watch = runtime.poller.get(id);
    let (kind, call) = (watch.kind, call.with(0, watch.fd() as usize));
    let flags_index = match call.number {
        libc::SYS_recvfrom | libc::SYS_sendto => Some(3),
        libc::SYS_recvmsg | libc::SYS_sendmsg => Some(2),
        _ => None,
    };
    let flags = flags_index.map_or(0, |index| call.int(index));
    let transfer = Transfer { call, id, side, flags, flags_index };
    let outcome = match kind {
        Kind::Storage => return storage::transfer(runtime, &call, id, side),
        Kind::Memory if transfer.is_single() && call.args[2] <= PAGE => make_or_offload(runtime, &call),
        Kind::Memory => make_uninterrupted(&call),
        Kind::Proc(entry) => {
            let offset = Some(call.args[3])
                .filter(|&offset| call.number == libc::SYS_preadv2 && offset != CURRENT_POSITION);
            return transfer.in_proc(runtime, entry, &call, offset);
        }
        // Only an eventfd that is about to overflow blocks a writer.
        Kind::Event if side == Side::Write => make_or_offload(runtime, &call),
        Kind::Event => {
            userfault::note_listener(runtime, id);
            waiting::seeing_own_signals(runtime, |runtime| transfer.run(runtime, kind))
        }
        Kind::Device => waiting::with_job_control(runtime, |runtime| transfer.run(runtime, kind)),
        Kind::Socket | Kind::Pipe => transfer.run(runtime, kind),
    };
    if side == Side::Write && outcome.is_ok() {
        runtime.poller.poll_after_write(&mut runtime.sched);
    }
    outcome
}

impl Transfer {
    fn fd(&self) -> i32 {
        self.call.int(0)
    }

    fn is_single(&self) -> bool {
        matches!(self.call.number, libc::SYS_read | libc::SYS_write | libc::SYS_recvfrom | libc::SYS_sendto)
    }

    fn parts(&self) -> Result<Vec<Part>, Errno> {
        let mut pair = [self.call.args[1], self.call.args[2]];
        if self.is_single() {
            return Ok(vec![pair]);
        } else if self.flags_index.is_some() {
            pair = user::read(pair[0] + std::mem::offset_of!(libc::msghdr, msg_iov))?;
        }
        (0..pair[1].min(libc::UIO_MAXIOV as usize))
            .map(|i| user::read(pair[0] + i * size_of::<Part>()))
            .collect()
    }

    #[inline]
    fn length(&self) -> Result<usize, Errno> {
        let sum = |parts: Vec<Part>| parts.iter().fold(0, |sum: usize, part| sum.saturating_add(part[1]));
        Ok(if self.is_single() { self.call.args[2] } else { sum(self.parts()?) }.min(LONGEST))
    }

    /// The buffers from byte `done` on, up to `limit` bytes of them.
    fn rest(&self, mut done: usize, mut limit: usize) -> Result<Vec<Part>, Errno> {
        let mut parts = self.parts()?;
        for [address, length] in &mut parts {
            let skipped = done.min(*length);
            done -= skipped;
            *address = address.wrapping_add(skipped);
            *length = (*length - skipped).min(limit);
            limit -= *length;
        }
        Ok(parts)
    }

    /// `call` is the program's own, for what the runtime leaves to the kernel.
    #[cold]
    fn in_proc(&self, runtime: &mut Runtime, entry: ProcEntry, call: &Call, offset: Option<usize>) -> Reply {
        let is_sound = self.flags_index.is_none() && offset.is_none_or(|offset| offset as isize >= 0);
        match (entry, self.side) {
            (ProcEntry::File(thread, leaf), Side::Read) if is_sound => {
                let file = Opened { id: self.id, thread, leaf };
                Ok(contents::read(runtime, file, &self.parts()?, offset.map(|offset| offset as u64))?)
            }
            (ProcEntry::File(thread, Leaf::Name), _)
                if is_sound && mode_of(&mut runtime.poller, self.id, self.side)?.blocks =>
            {
                Ok(contents::write_name(&mut runtime.sched, thread, &self.parts()?)?)
            }
            _ => make_or_offload(runtime, call),
        }
    }

    /// Whether the arguments alone show that the call returns at once.
    #[inline]
    fn never_waits(&self, kind: Kind) -> bool {
        let [_, _, length, offset, _, flags] = self.call.args;
        let urgent = if self.side == Side::Read { libc::MSG_OOB | libc::MSG_ERRQUEUE } else { 0 };
        match self.call.number {
            libc::SYS_preadv2 | libc::SYS_pwritev2 if offset != CURRENT_POSITION => true,
            libc::SYS_preadv2 | libc::SYS_pwritev2 if flags as i32 & libc::RWF_NOWAIT != 0 => true,
            _ if self.flags_index.is_some() => {
                kind != Kind::Socket || self.flags & (MSG_DONTWAIT | urgent) != 0
            }
            libc::SYS_read | libc::SYS_write if length > isize::MAX as usize => true,
            libc::SYS_read | libc::SYS_write => {
                length == 0 && (self.side == Side::Read || kind != Kind::Socket)
            }
            _ => length > libc::UIO_MAXIOV as usize || self.length().unwrap_or(0) == 0,
        }
    }

    /// Whether only the kernel can tell when the call is done.
    #[inline]
    fn needs_helper(&self, has_low_water: bool) -> bool {
        if self.side == Side::Write {
            return self.flags & libc::MSG_FASTOPEN != 0;
        }
        let control_size = self.call.args[1].wrapping_add(std::mem::offset_of!(libc::msghdr, msg_controllen));
        let has_control = || !self.is_single() && user::read::<usize>(control_size) != Ok(0);
        has_low_water || self.flags & MSG_WAITALL != 0 && (self.flags & MSG_PEEK != 0 || has_control())
    }

    #[inline]
    fn run(&self, runtime: &mut Runtime, kind: Kind) -> Reply {
        let is_new = runtime.attempt().progress == 0;
        if let Some(errno) = runtime.poller.get(self.id).error.take_if(|_| is_new) {
            return Err(Fail(errno));
        }
        let is_nonblocking =
            waiting::known_mode(&mut runtime.poller, self.id, self.side).is_some_and(|mode| !mode.blocks);
        if is_new && (is_nonblocking || self.never_waits(kind)) {
            return make_or_offload(runtime, &self.call);
        }
        if is_new && self.needs_helper(runtime.poller.get(self.id).has_low_water) {
            let blocks = mode_of(&mut runtime.poller, self.id, self.side)?.blocks;
            return if blocks { offload(runtime, &self.call) } else { make_or_offload(runtime, &self.call) };
        }
        let outcome = self.complete(runtime, kind);
        let reported = runtime.attempt().or_progress(outcome);
        if let Err(Fail(
            errno @ (Errno::CONNRESET | Errno::CONNABORTED | Errno::TIMEDOUT | Errno::HOSTUNREACH),
        )) = outcome
            && reported.is_ok()
        {
            runtime.poller.get(self.id).error = Some(errno);
        }
        reported
    }

    /// Moves data until the call has what a blocking one would return with.
    #[inline]
    fn complete(&self, runtime: &mut Runtime, kind: Kind) -> Reply {
        let wants_all = self.side == Side::Write || self.flags & MSG_WAITALL != 0;
        loop {
            let done = runtime.attempt().progress;
            let moved = match kind {
                Kind::Socket => self.try_socket(done).map_err(Fail),
                Kind::Device => self.try_device(runtime, done),
                Kind::Pipe => self.try_pipe(runtime, done),
                _ => self.try_file(runtime, done),
            };
            let count = match moved {
                Err(Fail(Errno::AGAIN)) => return self.wait(runtime, kind),
                other => other?,
            };
            if count == 0 || !wants_all || done + count >= self.length()? {
                return Ok(done + count);
            }
            let mode = mode_of(&mut runtime.poller, self.id, self.side)?;
            let was_interrupted = CARRIER.attention.load(Relaxed);
            if !(mode.blocks && (mode.is_stream || was_interrupted && kind == Kind::Device)) {
                return Ok(done + count);
            }
            runtime.attempt().progress += count;
            runtime.poller.hold(&mut runtime.calls.attempt(&runtime.sched).files, self.id);
            // A Unix socket's timeout applies to each buffer, and any other's to the whole call.
            if mode.timeout.is_some() && socket_option(self.fd(), libc::SO_DOMAIN) == Ok(libc::AF_UNIX) {
                runtime.attempt().deadline = None;
            }
            if was_interrupted {
                return Err(Next::Retry);
            }
        }
    }

    #[inline]
    fn wait(&self, runtime: &mut Runtime, kind: Kind) -> Reply {
        let mode = waiting::current_mode(&mut runtime.poller, self.id, self.side)?;
        if !mode.blocks {
            Err(Fail(Errno::AGAIN))
        } else if kind == Kind::Socket && self.side == Side::Write && !mode.is_stream {
            // The queue that is full may be that of an unconnected peer, which `poll` does not watch.
            offload(runtime, &self.call)
        } else if self.side == Side::Read && !mode.is_stream && self.is_shut_down(runtime)? {
            // A datagram socket tells of its end only to a call that would wait.
            make_or_offload(runtime, &self.call)
        } else {
            let wait = waiting::blocking_wait(runtime, mode, Errno::AGAIN);
            waiting::wait_for_transfer(runtime, self.id, self.side, mode, wait)
        }
    }

    fn is_shut_down(&self, runtime: &mut Runtime) -> Reply<bool> {
        let watch = runtime.poller.get(self.id);
        Ok(watch.was_shut_down
            && watch.kind == Kind::Socket
            && waiting::events_of(self.fd(), libc::POLLRDHUP)? & libc::POLLRDHUP != 0)
    }

    #[inline]
    fn try_socket(&self, done: usize) -> Outcome {
        let [fd, address, length, ..] = self.call.args;
        let is_read = self.side == Side::Read;
        // The kernel raises no SIGPIPE for a call that has sent something.
        let quiet = if done > 0 && !is_read { libc::MSG_NOSIGNAL } else { 0 };
        let flags = (self.flags | MSG_DONTWAIT | quiet) as usize;
        if let (0, Some(index)) = (done, self.flags_index) {
            self.call.with(index, flags).make()
        } else if self.is_single() {
            let number = if is_read { libc::SYS_recvfrom } else { libc::SYS_sendto };
            Call::new(number, [fd, address + done, length - done, flags]).make()
        } else {
            let parts = self.rest(done, LONGEST - done)?;
            let mut header = [0, 0, input(parts.as_slice()), parts.len(), 0, 0, 0];
            let number = if is_read { libc::SYS_recvmsg } else { libc::SYS_sendmsg };
            Call::new(number, [fd, output(&mut header), flags]).make()
        }
    }

    fn vectored(&self, parts: &[Part], flags: i32) -> Call {
        let number = if self.side == Side::Read { libc::SYS_preadv2 } else { libc::SYS_pwritev2 };
        let own = if self.call.number == number { self.call.int(5) } else { 0 };
        let flags = (flags | own) as usize;
        let plain = if self.side == Side::Read { libc::SYS_readv } else { libc::SYS_writev };
        // Without flags, the program's own kind of call is the one that its sandbox allows.
        match (flags, parts) {
            (0, &[[address, length]]) if self.is_single() => self.call.with(1, address).with(2, length),
            (0, _) => Call::new(plain, [self.call.args[0], input(parts), parts.len()]),
            _ => {
                Call::new(number, [self.call.args[0], input(parts), parts.len(), CURRENT_POSITION, 0, flags])
            }
        }
    }
}
