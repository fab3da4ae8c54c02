//! Pipes and event descriptors, which have no `MSG_DONTWAIT`.
//!
//! `RWF_NOWAIT` does the same, but FIFOs refuse it, and so do pipes before Linux 6.4. There `poll` goes
//! first, and the cases in which it disagrees with a blocking call are seen to one by one.

use super::{LONGEST, Transfer};
use crate::runtime::Runtime;
use crate::runtime::calls::Next::Fail;
use crate::runtime::calls::Reply;
use crate::runtime::io::watch::{Kind, Side, borrow};
use crate::sys::raw::{Call, input};
use crate::sys::{Errno, PAGE, procfs, seccomp};
use crate::syscall::files::waiting::{self, mode_of};
use crate::syscall::kernel::{make_nonblocking, make_on_carrier, make_or_offload};
use rustix::fd::AsRawFd;
use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

impl Transfer {
    #[inline]
    pub(super) fn try_pipe(&self, runtime: &mut Runtime, done: usize) -> Reply {
        if self.side == Side::Write {
            return self
                .try_file(runtime, done)
                .inspect(|&count| runtime.poller.wake_pipe_reader(&mut runtime.sched, self.id, count));
        }
        let would_park = waiting::known_mode(&mut runtime.poller, self.id, self.side)
            .is_some_and(|mode| mode.blocks)
            && runtime.thread().woken.is_none()
            && !runtime.thread().check_signals
            && !runtime.poller.has_forked();
        if would_park && runtime.poller.get(self.id).backlog == Some(0) {
            return Err(Fail(Errno::AGAIN));
        }
        let count = self.try_file(runtime, done)?;
        let backlog = &mut runtime.poller.get(self.id).backlog;
        *backlog = backlog.and_then(|bytes| bytes.checked_sub(count));
        Ok(count)
    }

    #[inline]
    pub(super) fn try_file(&self, runtime: &mut Runtime, done: usize) -> Reply {
        if runtime.poller.get(self.id).takes_nowait[self.side as usize] {
            let outcome = if self.is_single() {
                self.vectored(&[[self.call.args[1] + done, self.call.args[2] - done]], libc::RWF_NOWAIT)
                    .make()
            } else {
                self.vectored(&self.rest(done, LONGEST - done)?, libc::RWF_NOWAIT).make()
            };
            // The last two are a sandbox's refusals.
            if !matches!(outcome, Err(Errno::OPNOTSUPP | Errno::NOSYS | Errno::PERM)) {
                return Ok(outcome?);
            }
            runtime.poller.get(self.id).takes_nowait[self.side as usize] = false;
        }
        self.try_after_poll(runtime, done)
    }

    fn try_after_poll(&self, runtime: &mut Runtime, done: usize) -> Reply {
        let blocks = mode_of(&mut runtime.poller, self.id, self.side)?.blocks;
        if blocks && self.side == Side::Write {
            return self.write_what_fits(runtime, done);
        }
        let parts = self.rest(done, LONGEST)?;
        if !blocks || waiting::is_ready(self.fd(), self.side)? {
            return make_on_carrier(runtime, &self.vectored(&parts, 0));
        }
        let watch = runtime.poller.get(self.id);
        if watch.kind != Kind::Pipe {
            return if self.is_too_short_for_an_event()? {
                make_or_offload(runtime, &self.call)
            } else {
                Err(Fail(Errno::AGAIN))
            };
        }
        // `poll` hides the end of a FIFO that has had no writer. `vmsplice` reads, and has a flag for not waiting.
        if !watch.trusts_poll
            && seccomp::permits(libc::SYS_vmsplice)
            && fcntl_getfl(borrow(self.fd())?)? & OFlags::RWMODE == OFlags::RDONLY
        {
            let arguments =
                [self.call.args[0], input(parts.as_slice()), parts.len(), libc::SPLICE_F_NONBLOCK as usize];
            if let Ok(count) = Call::new(libc::SYS_vmsplice, arguments).make() {
                return Ok(count);
            }
        }
        watch.trusts_poll = true;
        Err(Fail(Errno::AGAIN))
    }

    /// The kernel checks that before it waits. Only a signalfd's events are longer than 8 bytes and all of one size.
    fn is_too_short_for_an_event(&self) -> Result<bool, Errno> {
        Ok(match self.length()? {
            0..8 => true,
            8 => false,
            length => length < size_of::<libc::signalfd_siginfo>() && procfs::is_signalfd(self.fd()),
        })
    }

    /// `poll` tells only whether a pipe has a free page, though a write may also fill up the last one, or take
    /// several. So unless one page settles it, the write goes through a non-blocking twin of the descriptor.
    fn write_what_fits(&self, runtime: &mut Runtime, done: usize) -> Reply {
        let (has_page, left) = (waiting::is_ready(self.fd(), self.side)?, self.length()? - done);
        let page_settles_it = if has_page { left <= PAGE } else { left.is_multiple_of(PAGE) };
        if !page_settles_it && let Ok(twin) = procfs::reopen(self.fd(), OFlags::WRONLY | OFlags::NONBLOCK) {
            if fcntl_getfl(borrow(self.fd())?)?.contains(OFlags::DIRECT) {
                fcntl_setfl(&twin, OFlags::NONBLOCK | OFlags::DIRECT)?;
            }
            return make_nonblocking(
                &self.vectored(&self.rest(done, LONGEST - done)?, 0).with(0, twin.as_raw_fd() as usize),
            );
        }
        if has_page {
            make_on_carrier(runtime, &self.vectored(&self.rest(done, PAGE)?, 0))
        } else {
            Err(Fail(Errno::AGAIN))
        }
    }
}
