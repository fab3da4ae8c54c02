//! The places in `/proc` that are about this process's threads.

use crate::runtime::sched::thread::Tid;
use crate::sys::seccomp::permits;
use rustix::fd::BorrowedFd;
use rustix::fs::{PROC_SUPER_MAGIC, Stat};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcEntry {
    /// `/proc`
    Root,
    /// `/proc/self`
    Process,
    /// `/proc/self/task`
    Tasks,
    /// `/proc/self/task/ID`
    Thread(Tid),
    /// A file in a thread's directory, or with `None` in the process's.
    File(Option<Tid>, Leaf),
}

/// The files whose contents differ between threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaf {
    Name,
    Stat,
    Status,
    Schedule,
    Children,
}

impl Leaf {
    pub fn named(name: &[u8]) -> Option<Self> {
        Some(match name {
            b"comm" => Self::Name,
            b"stat" => Self::Stat,
            b"status" => Self::Status,
            b"schedstat" => Self::Schedule,
            b"children" => Self::Children,
            _ => return None,
        })
    }
}

impl ProcEntry {
    /// Recognises a directory that the runtime did not see being opened.
    pub(super) fn of_directory(fd: BorrowedFd<'_>, status: &Stat) -> Option<Self> {
        const ROOT_INODE: u64 = 1;
        // A sandboxed process may have no path to `/proc`, and only this descriptor.
        let is_root = status.st_ino == ROOT_INODE
            && permits(libc::SYS_fstatfs)
            && rustix::fs::fstatfs(fd).is_ok_and(|system| system.f_type == PROC_SUPER_MAGIC);
        if is_root { Some(Self::Root) } else { Self::same_as(status) }
    }

    pub fn of_working_directory() -> Option<Self> {
        Self::same_as(&permits(libc::SYS_newfstatat).then(|| rustix::fs::stat(c"."))?.ok()?)
    }

    fn same_as(status: &Stat) -> Option<Self> {
        if status.st_size != 0 || status.st_mode & 0o222 != 0 || !permits(libc::SYS_newfstatat) {
            return None;
        }
        let is_at = |path| {
            rustix::fs::stat(path).is_ok_and(|at| (at.st_dev, at.st_ino) == (status.st_dev, status.st_ino))
        };
        let places =
            [(c"/proc/self/task", Self::Tasks), (c"/proc/self", Self::Process), (c"/proc", Self::Root)];
        places.into_iter().find(|&(path, _)| is_at(path)).map(|(_, entry)| entry)
    }
}
