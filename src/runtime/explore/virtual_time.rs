//! Waiting under an exploring policy. Time jumps to the next deadline, unless something outside the
//! process might come before it.

use super::alarm::{self, Alarm};
use crate::config::SECOND;
use crate::policy::Nanos;
use crate::runtime::io::helpers::Helpers;
use crate::runtime::io::poller::Poller;
use crate::runtime::sched::clock::{self, Clock, WallClock};
use crate::runtime::sched::{NEVER, Scheduler};
use crate::sys::fork::has_children;
use crate::sys::procfs;
use crate::sys::raw::{Call, input, socket_option};
use rustix::fd::RawFd;

/// Time never jumps further than this. A longer wait stands for "until something happens".
const LONGEST_JUMP: Nanos = 365 * 24 * 3600 * SECOND;

pub(super) struct VirtualTime {
    /// The kernel counts down to something for the program, which no jump would hasten.
    has_real_timer: bool,
    /// Timers from before the runtime's start have been looked for.
    has_looked: bool,
    /// How far virtual time must be ahead of real time when something outside happens. The kernel may
    /// have timed that, from any moment at which virtual time was so far ahead.
    lead: i64,
    alarm: Alarm,
}

impl VirtualTime {
    pub fn new(clock: &Clock) -> Self {
        let behind = WallClock::Monotonic.read().saturating_sub(clock.reading(WallClock::Monotonic));
        let mut alarm = Alarm::default();
        alarm.note(clock);
        Self { has_real_timer: false, has_looked: false, lead: behind as i64, alarm }
    }

    pub fn note_real_timer(&mut self, clock: &Clock) {
        self.has_real_timer = true;
        self.anchor(clock);
    }

    /// The kernel is about to time something. When that ends, at least as much virtual time must have passed.
    pub fn anchor(&mut self, clock: &Clock) {
        self.lead = self.lead.max(clock.now() as i64 - clock.real() as i64);
    }

    pub fn catch_up(&self, clock: &mut Clock) {
        if clock.is_virtual() {
            clock.advance_to(clock.real().saturating_add_signed(self.lead));
        }
    }

    /// The program may learn of a real timer's end without waiting for it.
    pub fn keep_up(&self, clock: &mut Clock) {
        if self.has_real_timer {
            self.catch_up(clock);
        }
    }

    /// Skips the timeout, if only this process's own threads can end any of their waits.
    pub fn jump(
        &mut self,
        sched: &mut Scheduler,
        poller: &Poller,
        helpers: &Helpers,
        timeout: Option<Nanos>,
    ) -> bool {
        let Some(jump) = timeout.filter(|&timeout| timeout < LONGEST_JUMP) else { return false };
        if !std::mem::replace(&mut self.has_looked, true) {
            self.has_real_timer |= has_early_timer();
        }
        let is_self_contained = !helpers.are_busy()
            && !self.has_real_timer
            && !has_children()
            && poller.awaited().all(|fd| is_private(fd, sched.threads.pid()));
        let jumps = is_self_contained && self.hasten_alarm(&sched.clock, jump);
        if jumps {
            sched.clock.advance_to(sched.clock.now() + jump);
            self.lead = self.lead.saturating_add_unsigned(jump);
        }
        jumps
    }

    /// Brings the program's `alarm` forward by `jump`. False if it is due before then.
    fn hasten_alarm(&mut self, clock: &Clock, jump: Nanos) -> bool {
        self.alarm.restore(clock);
        let left = alarm::left();
        if left > jump {
            alarm::set_left(left - jump);
            self.alarm.note(clock);
        }
        left == 0 || left > jump
    }

    /// The program has set its `alarm`.
    pub fn note_alarm(&mut self, clock: &Clock) {
        self.anchor(clock);
        self.alarm.note(clock);
    }

    /// The `alarm` has gone off. If only a debugger made it due, it is set again.
    pub fn defer_alarm(&mut self, clock: &Clock) -> bool {
        let is_early = self.alarm.restore(clock);
        if !is_early {
            self.alarm.note(clock);
        }
        is_early
    }

    pub fn wait_for_real(&self, sched: &mut Scheduler, poller: &mut Poller, timeout: Option<Nanos>) {
        let (start, before) = (sched.clock.now(), sched.clock.real());
        poller.poll(sched, timeout);
        let waited = sched.clock.real() - before;
        sched.clock.advance_to(start + waited.min(timeout.unwrap_or(NEVER)));
        self.catch_up(&mut sched.clock);
    }
}

/// Whether the program has a POSIX timer, a timerfd or an io_uring.
fn has_early_timer() -> bool {
    let is_timed = |name: Vec<u8>| name == b"anon_inode:[timerfd]" || name == b"anon_inode:[io_uring]";
    let count =
        |list: Vec<u8>| list.split(|&byte| byte == b'\n').filter(|line| line.starts_with(b"ID:")).count();
    // One is the runtime's own.
    procfs::read(b"/proc/self/timers").map_or(0, count) > 1
        || procfs::descriptors()
            .is_ok_and(|open| open.into_iter().any(|fd| procfs::link(fd).is_ok_and(is_timed)))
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

/// Keeps the carrier from running for this much real time.
pub(super) fn sleep(duration: Nanos) {
    let end = clock::timespec(WallClock::Monotonic.read() + duration);
    let arguments = [libc::CLOCK_MONOTONIC as usize, libc::TIMER_ABSTIME as usize, input(&end)];
    while Call::new(libc::SYS_clock_nanosleep, arguments).make() == Err(crate::sys::Errno::INTR) {}
}
