//! What the runtime knows of one of the program's open files.

pub use super::kind::{Kind, borrow};

use super::disk::DiskUse;
use super::kind::classify;
use super::ring::Ring;
use super::source::Source;
use crate::policy::Nanos;
use crate::sys::Errno;
use crate::sys::hidden::HiddenFd;
use crate::sys::raw::socket_option;
use rustix::event::epoll::EventFlags;
use rustix::fd::RawFd;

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
    /// It is a Unix socket. Known only for writing.
    pub is_local: bool,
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
    /// The poller has reported that a socket will receive no more.
    pub was_shut_down: bool,
    /// `poll` has called it readable, or a read has had to wait, so the two are known to agree.
    pub trusts_poll: bool,
    /// `None` until that matters.
    pub(super) source: Option<Source>,
    pub ring: Ring,
    /// It is a userfaultfd that a thread has listened to.
    pub has_listener: bool,
    pub disk: DiskUse,
    /// What a [`Kind::Proc`] file said when it was last read from the start.
    pub text: Vec<u8>,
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
            was_shut_down: false,
            trusts_poll: false,
            source: None,
            disk: DiskUse::default(),
            ring: Ring::default(),
            has_listener: false,
            text: Vec::new(),
        })
    }

    #[inline]
    pub fn source(&mut self) -> Source {
        let (fd, kind) = (self.fd(), self.kind);
        *self.source.get_or_insert_with(|| Source::of(fd, kind))
    }

    /// The number that reaches the file now, or -1 if none does.
    #[inline]
    pub fn fd(&self) -> RawFd {
        self.number.or_else(|| self.duplicate.as_ref().map(HiddenFd::raw)).unwrap_or(-1)
    }
}

pub fn has_low_water(fd: RawFd) -> bool {
    socket_option::<i32>(fd, libc::SO_RCVLOWAT).is_ok_and(|mark| mark > 1)
}
