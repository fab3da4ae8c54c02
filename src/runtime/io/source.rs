//! What putting a file in the runtime's epoll set would do to the program.

use super::kind::{Kind, borrow, classify};
use crate::sys::{procfs, seccomp};
use rustix::fd::RawFd;

/// The kernel's limit on epoll sets within one another.
const DEEPEST_SET: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// Nothing: it stays ready until the program does something about it.
    Plain,
    /// An epoll set of such files. The runtime's own then counts against the kernel's limits on nesting.
    Set,
    /// It tells of each event once, to whoever polls first: the mount table, a pressure trigger, a
    /// performance counter, or a set that holds one. Only the program's own call may poll it.
    ReportsOnce,
    /// A userfaultfd, which is like a plain file while it serves another process.
    PageFaults,
}

impl Source {
    pub(super) fn of(fd: RawFd, kind: Kind) -> Self {
        Self::within(fd, kind, DEEPEST_SET)
    }

    fn within(fd: RawFd, kind: Kind, depth: u32) -> Self {
        match kind {
            Kind::Storage if is_in_the_kernels_own_files(fd) => Self::ReportsOnce,
            Kind::Event => match procfs::link(fd).unwrap_or_default().strip_prefix(b"anon_inode:") {
                Some(b"[userfaultfd]") => Self::PageFaults,
                Some(b"[perf_event]") => Self::ReportsOnce,
                Some(b"[eventpoll]") if depth > 0 && holds_one_that_reports_once(fd, depth - 1) => {
                    Self::ReportsOnce
                }
                Some(b"[eventpoll]") | None => Self::Set,
                Some(_) => Self::Plain,
            },
            _ => Self::Plain,
        }
    }
}

fn is_in_the_kernels_own_files(fd: RawFd) -> bool {
    let systems = [libc::PROC_SUPER_MAGIC, libc::CGROUP_SUPER_MAGIC, libc::CGROUP2_SUPER_MAGIC];
    seccomp::permits(libc::SYS_fstatfs)
        && borrow(fd).and_then(rustix::fs::fstatfs).is_ok_and(|system| systems.contains(&system.f_type))
}

fn holds_one_that_reports_once(set: RawFd, depth: u32) -> bool {
    let description = procfs::describe(set).unwrap_or_default();
    let mut members = procfs::fields(&description, "tfd:").filter_map(|number| number.parse().ok());
    members
        .any(|fd| classify(fd).is_ok_and(|(kind, _)| Source::within(fd, kind, depth) == Source::ReportsOnce))
}
