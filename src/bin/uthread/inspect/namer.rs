//! Puts into words what a thread waits for.

use std::collections::HashMap;

use super::threads::Thread;
use super::waits::Wait;
use crate::observe::event::WaitKind::{Condvar, Futex, Join, Mutex, Rwlock, Signal, Sleep};
use crate::observe::symbols::Symbols;

/// The calls that programs often wait in, and whether the first argument is a descriptor.
const CALLS: &[(libc::c_long, &str, bool)] = &[
    (libc::SYS_read, "read", true),
    (libc::SYS_readv, "readv", true),
    (libc::SYS_pread64, "pread", true),
    (libc::SYS_write, "write", true),
    (libc::SYS_writev, "writev", true),
    (libc::SYS_recvfrom, "recv", true),
    (libc::SYS_recvmsg, "recvmsg", true),
    (libc::SYS_sendto, "send", true),
    (libc::SYS_sendmsg, "sendmsg", true),
    (libc::SYS_accept, "accept", true),
    (libc::SYS_accept4, "accept", true),
    (libc::SYS_connect, "connect", true),
    (libc::SYS_epoll_wait, "epoll_wait", true),
    (libc::SYS_epoll_pwait, "epoll_wait", true),
    (libc::SYS_flock, "flock", true),
    (libc::SYS_fcntl, "fcntl", true),
    (libc::SYS_fsync, "fsync", true),
    (libc::SYS_poll, "poll", false),
    (libc::SYS_ppoll, "poll", false),
    (libc::SYS_select, "select", false),
    (libc::SYS_pselect6, "select", false),
    (libc::SYS_wait4, "wait", false),
    (libc::SYS_waitid, "wait", false),
    (libc::SYS_openat, "open", false),
    (libc::SYS_futex, "futex", false),
    (libc::SYS_clock_nanosleep, "sleep", false),
];

pub struct Namer<'a> {
    pid: i32,
    symbols: &'a mut Symbols,
    threads: HashMap<i32, &'a Thread>,
}

impl<'a> Namer<'a> {
    pub fn new(pid: i32, symbols: &'a mut Symbols, threads: &'a [Thread]) -> Self {
        Self { pid, symbols, threads: threads.iter().map(|thread| (thread.tid, thread)).collect() }
    }

    /// What follows "waits for".
    pub fn wait(&mut self, wait: &Wait) -> String {
        let other = self.threads.get(&wait.other).map(|thread| &thread.name);
        let mut object = |kind| match self.symbols.object(wait.address) {
            Some(name) => format!("{kind} {name}"),
            None => format!("{kind} {:#x}", wait.address),
        };
        match (wait.kind, other) {
            (Mutex, Some(owner)) => format!("{}, held by {owner}", object("mutex")),
            (Mutex, None) => object("mutex"),
            (Join, Some(thread)) => format!("{thread} to exit"),
            (Condvar, _) => object("condition variable"),
            (Rwlock, _) => object("rwlock"),
            (Futex | Join, _) => object("futex"),
            (Sleep, _) => "the end of a sleep".into(),
            (Signal, _) => "a signal".into(),
            _ => wait.call.map_or_else(|| "the kernel".into(), |call| self.call(call)),
        }
    }

    fn call(&self, (number, fd): (i64, i32)) -> String {
        match CALLS.iter().find(|call| call.0 == number) {
            Some((_, name, true)) => {
                let file = std::fs::read_link(format!("/proc/{}/fd/{fd}", self.pid));
                let file = file.map(|file| format!(" ({})", file.display())).unwrap_or_default();
                format!("{name} on descriptor {fd}{file}")
            }
            Some((_, name, false)) => (*name).into(),
            None => format!("system call {number}"),
        }
    }
}
