//! What the runtime knows of one of the program's open files.

use crate::policy::Nanos;
use crate::runtime::sched::thread::Tid;
use crate::sys::Errno;
use crate::sys::hidden::{self, HiddenFd};
use crate::sys::raw::socket_option;
use rustix::event::epoll::EventFlags;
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
    /// Stands for a thread's `comm` file.
    ThreadName(Tid),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Read,
    Write,
    /// `poll` and `select` consume nothing, so an edge wakes them all.
    Poll,
}

/// How a file treats a call that cannot complete at once, as of one of the poller's generations.
#[derive(Clone, Copy)]
pub struct BlockingMode {
    pub generation: u64,
    pub blocks: bool,
    /// A blocking call may move its bytes in several steps.
    pub is_stream: bool,
    pub timeout: Option<Nanos>,
}

pub struct Watch {
    /// The program's number for it, until the program closes that.
    pub(super) number: Option<RawFd>,
    /// Keeps it open after that, for the calls that are still waiting.
    pub(super) duplicate: Option<HiddenFd>,
    pub(super) users: u32,
    pub(super) registered: EventFlags,
    pub kind: Kind,
    /// `RWF_NOWAIT` has not been refused yet, for reading and for writing.
    pub takes_nowait: [bool; 2],
    pub modes: [Option<BlockingMode>; 2],
    /// It has a low-water mark, which a non-blocking read ignores.
    pub has_low_water: bool,
    /// A socket's error that a call took after moving some bytes, which the next call must report.
    pub error: Option<Errno>,
    /// For a pipe that was found empty and has had no edge since: the bytes that this process has
    /// written and not read. At 0 a reader can park without trying, since anything else brings an edge.
    pub backlog: Option<usize>,
    /// What the two ends of a pipe have in common.
    pub(super) inode: u64,
}

impl Watch {
    pub(super) fn new(fd: RawFd) -> Result<Self, Errno> {
        let (kind, inode) = classify(fd)?;
        Ok(Self {
            number: Some(fd),
            duplicate: None,
            users: 0,
            registered: EventFlags::empty(),
            kind,
            takes_nowait: [kind != Kind::Device; 2],
            modes: [None; 2],
            has_low_water: kind == Kind::Socket && has_low_water(fd),
            error: None,
            backlog: None,
            inode,
        })
    }

    /// The number that reaches the file now, or -1 if none does.
    #[inline]
    pub fn fd(&self) -> RawFd {
        self.number.or_else(|| self.duplicate.as_ref().map(HiddenFd::raw)).unwrap_or(-1)
    }
}

/// Borrows one of the program's descriptors for a call. A closed one just gives `EBADF`.
pub fn borrow(fd: RawFd) -> Result<BorrowedFd<'static>, Errno> {
    // SAFETY: no program code runs, and so none closes it, while the runtime uses the number.
    if fd < 0 { Err(Errno::BADF) } else { Ok(unsafe { BorrowedFd::borrow_raw(fd) }) }
}

fn classify(fd: RawFd) -> Result<(Kind, u64), Errno> {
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
        _ => Kind::Storage,
    };
    Ok((kind, status.st_ino))
}

pub fn has_low_water(fd: RawFd) -> bool {
    socket_option::<i32>(fd, libc::SO_RCVLOWAT).is_ok_and(|mark| mark > 1)
}
