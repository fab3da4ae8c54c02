//! The kinds of file, as far as they differ in how a call waits.

use super::proc_entry::ProcEntry;
use crate::sys::{Errno, hidden};
use rustix::fd::{BorrowedFd, RawFd};
use rustix::fs::FileType;

/// `/dev/null`, `/dev/zero`, `/dev/urandom` and their kin.
const MEMORY_DEVICES: u32 = 1;
const KERNEL_LOG: u32 = 11;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A file, directory or disk, which is always ready.
    Storage,
    /// Always ready too, but a signal cuts a long read short.
    Memory,
    Socket,
    Pipe,
    /// A terminal, or another character device.
    Device,
    /// An eventfd, timerfd, signalfd, inotify or epoll descriptor, or the like.
    Event,
    /// A file or directory in `/proc` that is about this process's threads.
    Proc(ProcEntry),
}

/// Borrows one of the program's descriptors for a call. A closed one just gives `EBADF`.
pub fn borrow(fd: RawFd) -> Result<BorrowedFd<'static>, Errno> {
    // SAFETY: no program code runs, and so none closes it, while the runtime uses the number.
    if fd < 0 { Err(Errno::BADF) } else { Ok(unsafe { BorrowedFd::borrow_raw(fd) }) }
}

/// The kind and the inode.
pub fn classify(fd: RawFd) -> Result<(Kind, u64), Errno> {
    if hidden::is_hidden(fd) {
        return Err(Errno::BADF);
    }
    let status = rustix::fs::fstat(borrow(fd)?)?;
    let device = (rustix::fs::major(status.st_rdev), rustix::fs::minor(status.st_rdev));
    let kind = match FileType::from_raw_mode(status.st_mode) {
        FileType::Socket => Kind::Socket,
        FileType::Fifo => Kind::Pipe,
        FileType::CharacterDevice if device.0 == MEMORY_DEVICES && device.1 != KERNEL_LOG => Kind::Memory,
        FileType::CharacterDevice => Kind::Device,
        FileType::Unknown => Kind::Event,
        FileType::Directory => {
            ProcEntry::of_directory(borrow(fd)?, &status).map_or(Kind::Storage, Kind::Proc)
        }
        _ => Kind::Storage,
    };
    Ok((kind, status.st_ino))
}
