//! Waiting under an exploring policy. Time jumps to the next deadline, unless something outside the
//! process might come before it.

use super::{NEVER, Runtime, clock};
use crate::config::{MICROSECOND, SECOND};
use crate::policy::Nanos;
use crate::sys::fork::has_children;
use crate::sys::procfs;
use crate::sys::raw::{Call, input, output, socket_option};
use rustix::fd::RawFd;

/// Time never jumps further than this. A longer wait stands for "until something happens".
const LONGEST_JUMP: Nanos = 365 * 24 * 3600 * SECOND;

impl Runtime {
    /// The program has started a timer that only the kernel can count down.
    pub fn note_real_timer(&mut self) {
        if let Some(explorer) = &mut self.explorer {
            explorer.has_real_timer = true;
        }
        self.anchor_virtual_time();
    }

    /// The kernel is about to time something. When that ends, at least as much virtual time must have passed.
    pub(super) fn anchor_virtual_time(&mut self) {
        if let Some(explorer) = &mut self.explorer {
            explorer.lead = explorer.lead.max(Some(self.clock.now() as i64 - self.clock.real() as i64));
        }
    }

    /// Something outside has happened, perhaps at the end of a time that the kernel kept.
    pub(super) fn catch_up_virtual_time(&mut self) {
        if let Some(lead) = self.explorer.as_ref().and_then(|explorer| explorer.lead) {
            self.clock.advance_to(self.clock.real().saturating_add_signed(lead));
        }
    }

    pub(super) fn wait_in_virtual_time(&mut self, timeout: Option<Nanos>) {
        let start = self.clock.now();
        self.poll_without_waiting();
        if self.ready > 0 {
            return;
        }
        if let Some(jump) = timeout.filter(|&timeout| timeout < LONGEST_JUMP && self.is_self_contained())
            && hasten_alarm(jump)
        {
            return self.clock.advance_to(start + jump);
        }
        self.note_outside("a wait for input, a signal or another process");
        let before = self.clock.real();
        self.poll(timeout);
        let waited = self.clock.real() - before;
        self.clock.advance_to(start + waited.min(timeout.unwrap_or(NEVER)));
        self.catch_up_virtual_time();
    }

    /// Whether only this process's own threads can end any of their waits.
    fn is_self_contained(&self) -> bool {
        self.helpers.busy == 0
            && self.explorer.as_ref().is_some_and(|explorer| !explorer.has_real_timer)
            && !has_children()
            && self.poller.awaited().all(|fd| is_private(fd, self.pid))
    }
}

/// Brings the program's `alarm` forward by `jump`. False if it is due before then.
fn hasten_alarm(jump: Nanos) -> bool {
    let mut setting = [clock::timeval(0); 2];
    let _ = Call::new(libc::SYS_getitimer, [libc::ITIMER_REAL as usize, output(&mut setting)]).make();
    let left = setting[1].tv_sec as Nanos * SECOND + setting[1].tv_usec as Nanos * MICROSECOND;
    if left > jump {
        setting[1] = clock::timeval((left - jump).max(MICROSECOND));
        let _ = Call::new(libc::SYS_setitimer, [libc::ITIMER_REAL as usize, input(&setting)]).make();
    }
    left == 0 || left > jump
}

/// Whether a file's other end is in this process.
fn is_private(fd: RawFd, pid: i32) -> bool {
    let Ok(name) = procfs::link(fd) else { return false };
    if name.starts_with(b"pipe:") {
        let mode = |fd| {
            Call::new(libc::SYS_fcntl, [fd as usize, libc::F_GETFL as usize]).make().map(|flags| flags & 3)
        };
        let is_other_end =
            |&other: &RawFd| procfs::link(other).as_ref() == Ok(&name) && mode(other) != mode(fd);
        procfs::descriptors().is_ok_and(|open| open.iter().any(is_other_end))
    } else if name.starts_with(b"socket:") {
        let is_connected = socket_option::<i32>(fd, libc::SO_ACCEPTCONN) == Ok(0);
        is_connected && socket_option::<[i32; 3]>(fd, libc::SO_PEERCRED).is_ok_and(|[peer, ..]| peer == pid)
    } else if name == b"anon_inode:[eventpoll]" {
        let member = |line: &[u8]| {
            procfs::number(line.strip_prefix(b"tfd:")?.trim_ascii().split(|&byte| byte == b' ').next()?)
        };
        // A member's number may have been reused, even by this very descriptor.
        let is_private_leaf = |member| procfs::link(member).as_ref() != Ok(&name) && is_private(member, pid);
        let list = procfs::read(format!("/proc/self/fdinfo/{fd}").as_bytes());
        list.is_ok_and(|list| list.split(|&byte| byte == b'\n').filter_map(member).all(is_private_leaf))
    } else {
        name == b"anon_inode:[eventfd]"
    }
}
