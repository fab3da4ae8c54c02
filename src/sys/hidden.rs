//! Descriptors that belong to the runtime.
//!
//! They sit at the top of the descriptor range, where they do not change the numbers that the
//! program gets. The system-call layer hides them, and moves one when the program claims its number.

use rustix::fd::{AsFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use rustix::io::{Errno, fcntl_dupfd_cloexec};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

const FREE: RawFd = -1;
/// The kernel's descriptor table grows to the highest number in use, and `fork` copies it.
const HIGHEST: u64 = 65_535;

static NUMBERS: [AtomicI32; 256] = [const { AtomicI32::new(FREE) }; 256];
/// No hidden descriptor is below this, which answers most lookups at once.
static LOWEST: AtomicI32 = AtomicI32::new(RawFd::MAX);

/// An open descriptor whose number may change between two uses.
#[derive(Debug)]
pub struct HiddenFd(&'static AtomicI32);

impl HiddenFd {
    /// Makes a hidden duplicate of `fd`.
    pub fn duplicate(fd: impl AsFd) -> Result<Self, Errno> {
        let high = duplicate_high(fd.as_fd())?;
        let number = NUMBERS.iter().find(|n| n.load(Relaxed) == FREE).ok_or(Errno::MFILE)?;
        publish(number, high);
        Ok(Self(number))
    }

    pub fn raw(&self) -> RawFd {
        self.0.load(Relaxed)
    }
}

impl AsFd for HiddenFd {
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: the entry holds an open descriptor for as long as `self` lives.
        unsafe { BorrowedFd::borrow_raw(self.raw()) }
    }
}

impl Drop for HiddenFd {
    fn drop(&mut self) {
        close(self.0);
    }
}

fn publish(number: &AtomicI32, fd: OwnedFd) {
    let raw = fd.into_raw_fd();
    LOWEST.fetch_min(raw, Relaxed);
    number.store(raw, Relaxed);
}

fn close(number: &AtomicI32) {
    let raw = number.swap(FREE, Relaxed);
    if raw != FREE {
        // SAFETY: the entry owned this descriptor, and no longer names it.
        drop(unsafe { OwnedFd::from_raw_fd(raw) });
    }
}

/// Runs `work` with the soft limit raised, as far as the hard one allows, so that it can open
/// descriptors when the program has used up its own.
pub fn with_headroom<T>(work: impl FnOnce() -> T) -> T {
    let limit = getrlimit(Resource::Nofile);
    let raised =
        limit.current.map(|soft| (soft + NUMBERS.len() as u64).min(limit.maximum.unwrap_or(u64::MAX)));
    let is_raised =
        raised != limit.current && setrlimit(Resource::Nofile, Rlimit { current: raised, ..limit }).is_ok();
    let result = work();
    if is_raised {
        let _ = setrlimit(Resource::Nofile, limit);
    }
    result
}

/// Prefers a number above the soft limit, which the program cannot be given at all.
fn duplicate_high(fd: BorrowedFd<'_>) -> Result<OwnedFd, Errno> {
    let soft = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    if soft < HIGHEST
        && let Ok(above) = with_headroom(|| fcntl_dupfd_cloexec(fd, soft as RawFd))
    {
        return Ok(above);
    }
    (0..soft.min(HIGHEST) as RawFd)
        .rev()
        .take(NUMBERS.len())
        .find_map(|from| fcntl_dupfd_cloexec(fd, from).ok())
        .ok_or(Errno::MFILE)
}

fn entry(fd: RawFd) -> Option<&'static AtomicI32> {
    if fd < LOWEST.load(Relaxed) {
        return None;
    }
    NUMBERS.iter().find(|n| n.load(Relaxed) == fd)
}

pub fn is_hidden(fd: RawFd) -> bool {
    entry(fd).is_some()
}

/// Every hidden descriptor, in ascending order.
pub fn all() -> Vec<RawFd> {
    let mut open: Vec<RawFd> = NUMBERS.iter().map(|n| n.load(Relaxed)).filter(|&fd| fd != FREE).collect();
    open.sort_unstable();
    open
}

/// Frees the number `fd` for the program, if a hidden descriptor has it.
pub fn vacate(fd: RawFd) -> Result<(), Errno> {
    if let Some(number) = entry(fd) {
        // SAFETY: the entry holds this descriptor open.
        let moved = duplicate_high(unsafe { BorrowedFd::borrow_raw(fd) })?;
        close(number);
        publish(number, moved);
    }
    Ok(())
}

/// Moves up those that a raised limit has left among the program's numbers.
pub fn follow_limit() {
    let top = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX).min(HIGHEST);
    for fd in all().into_iter().filter(|&fd| (fd as u64) < top) {
        let _ = vacate(fd);
    }
}

/// Closes them all, in the child of a `fork`. Their owners must be leaked, never used or dropped.
pub fn close_all() {
    NUMBERS.iter().for_each(close);
}
