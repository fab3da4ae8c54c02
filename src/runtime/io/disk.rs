//! What the runtime learns about whether a file's reads and writes wait for a disk.

use crate::config::{MICROSECOND, MILLISECOND};
use crate::policy::Nanos;
use crate::sys::raw::{Call, output};
use rustix::fd::RawFd;
use std::mem::offset_of;

/// After a call that waited, this many more on the same file go to a helper.
const WARY_CALLS: u64 = 32;
/// A call that takes this long, and a nanosecond a byte, may have waited. A write seldom waits for less.
const SLOW_READ: Nanos = 40 * MICROSECOND;
const SLOW_WRITE: Nanos = MILLISECOND;
/// A file system that cannot be asked not to wait is not asked about this many more new files.
const SPARED_FILES: u8 = 64;

/// One open file's history.
#[derive(Default)]
pub struct DiskUse {
    pub calls: u64,
    wary_until: u64,
    /// Its status flags, as of one of the poller's generations.
    pub flags: Option<(u64, i32)>,
}

impl DiskUse {
    pub fn is_wary(&self) -> bool {
        self.calls < self.wary_until
    }

    pub fn note_wait(&mut self) {
        self.wary_until = self.calls + WARY_CALLS;
    }
}

/// A file that the last system call opened or read, and of which nothing else is known.
#[derive(Clone, Copy)]
pub struct NewFile {
    pub fd: RawFd,
    pub position: usize,
}

#[derive(Default)]
pub struct Disks {
    new_file: Option<NewFile>,
    spared_files: u8,
    /// How often the carrier had slept, and had been preempted, at the last slow call.
    switches: [u64; 2],
}

impl Disks {
    /// It is handed from each system call to the next, so that nothing can happen to it unseen.
    #[inline(always)]
    pub fn take_new_file(&mut self) -> Option<NewFile> {
        self.new_file.take()
    }

    #[inline]
    pub fn keep_new_file(&mut self, file: NewFile) {
        self.new_file = Some(file);
    }

    #[inline]
    pub fn note_open(&mut self, fd: RawFd) {
        self.new_file = (self.spared_files == 0).then_some(NewFile { fd, position: 0 });
        self.spared_files = self.spared_files.saturating_sub(1);
    }

    pub fn note_refusal(&mut self) {
        self.spared_files = SPARED_FILES;
    }

    /// Whether a call that took this long slept in the kernel. If the carrier has been preempted of
    /// late, that may be all that happened.
    pub fn has_waited(&mut self, is_read: bool, bytes: usize, time: Nanos) -> bool {
        if time < bytes as Nanos + if is_read { SLOW_READ } else { SLOW_WRITE } {
            return false;
        }
        let mut usage = [0_u64; size_of::<libc::rusage>() / 8];
        let _ = Call::new(libc::SYS_getrusage, [libc::RUSAGE_THREAD as usize, output(&mut usage)]).make();
        let now =
            [offset_of!(libc::rusage, ru_nvcsw), offset_of!(libc::rusage, ru_nivcsw)].map(|at| usage[at / 8]);
        let [sleeps, preemptions] = std::mem::replace(&mut self.switches, now);
        now[0] - sleeps > now[1] - preemptions
    }
}
