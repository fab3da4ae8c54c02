//! Starts the kernel threads that serve io_uring's blocking requests, before the program needs them.
//!
//! The kernel cannot make one while the submitter has a signal pending, and before Linux 6.14 it cancels the
//! request after three quick tries. The runtime's tick is such a signal. But the kernel keeps the last worker
//! of each of its two kinds, and with one to fall back on it cancels nothing.

use crate::sys::hidden::HiddenFd;
use crate::sys::raw::{Call, output};
use crate::sys::signal::{self, SigSet};
use crate::sys::{Errno, PAGE, seccomp, user};
use rustix::fd::{AsRawFd, FromRawFd, OwnedFd};

/// The opcodes of a request for each kind of worker: a no-op, and a read, here of no file.
const REQUESTS: [u32; 2] = [0, 22];
const ASYNC: u32 = 1 << 4;
const GETEVENTS: usize = 1;

#[derive(Default)]
pub struct RingWorkers {
    has_tried: bool,
    /// Closing it would interrupt the carrier at some later time.
    _ring: Option<HiddenFd>,
}

impl RingWorkers {
    #[inline]
    pub fn ensure_started(&mut self) {
        if !self.has_tried {
            let is_needed = [libc::SYS_uname, libc::SYS_io_uring_setup].into_iter().all(seccomp::permits)
                && kernel_version() < [6, 14];
            *self = Self { has_tried: true, _ring: is_needed.then(start).and_then(Result::ok) };
        }
    }
}

fn kernel_version() -> [u32; 2] {
    let mut names = [[0_u8; 65]; 6];
    let _ = Call::new(libc::SYS_uname, [output(&mut names)]).make();
    let mut numbers = names[2].split(|byte| !byte.is_ascii_digit());
    [(); 2].map(|()| numbers.next().and_then(|digits| str::from_utf8(digits).ok()?.parse().ok()).unwrap_or(0))
}

/// Writes into a part of the ring's memory, through a mapping that lasts only that long.
fn fill(ring: &OwnedFd, part: usize, write: impl FnOnce(usize) -> Result<(), Errno>) -> Result<(), Errno> {
    let (protection, flags) = ((libc::PROT_READ | libc::PROT_WRITE) as usize, libc::MAP_SHARED as usize);
    let start =
        Call::new(libc::SYS_mmap, [0, PAGE, protection, flags, ring.as_raw_fd() as usize, part]).make()?;
    let written = write(start);
    Call::new(libc::SYS_munmap, [start, PAGE]).make().and(written)
}

#[cold]
fn start() -> Result<HiddenFd, Errno> {
    // Words of `struct io_uring_params`, and the parts of a ring.
    const TAIL: usize = 11;
    const ARRAY: usize = 16;
    const QUEUE: usize = 0;
    const ENTRIES: usize = 0x1000_0000;
    let (mut parameters, count) = ([0_u32; 30], REQUESTS.len());
    let fd = Call::new(libc::SYS_io_uring_setup, [count, output(&mut parameters)]).make()?;
    // SAFETY: the descriptor is new.
    let ring = unsafe { OwnedFd::from_raw_fd(fd as i32) };
    let entry = |opcode: u32| -> [u32; 16] {
        std::array::from_fn(|word| [opcode | ASYNC << 8, u32::MAX].get(word).copied().unwrap_or(0))
    };
    fill(&ring, ENTRIES, |entries| user::write(entries, REQUESTS.map(entry)))?;
    fill(&ring, QUEUE, |queue| {
        user::write(queue + parameters[ARRAY] as usize, [0_u32, 1])?;
        user::write(queue + parameters[TAIL] as usize, count as u32)
    })?;
    signal::while_blocked(SigSet::ALL, || {
        Call::new(libc::SYS_io_uring_enter, [fd, count, count, GETEVENTS]).make()
    })?;
    HiddenFd::duplicate(ring)
}
