//! What only `/proc` can tell about this process.

use super::{Errno, hidden};
use rustix::fd::{AsRawFd, RawFd};
use rustix::fs::{Mode, OFlags, RawDir};
use std::mem::MaybeUninit;

pub(super) fn open(path: &[u8]) -> Result<rustix::fd::OwnedFd, Errno> {
    let open = || rustix::fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty());
    open().or_else(|errno| if errno == Errno::MFILE { hidden::with_headroom(open) } else { Err(errno) })
}

pub fn read(path: &[u8]) -> Result<Vec<u8>, Errno> {
    let file = open(path)?;
    let (mut text, mut buffer) = (Vec::new(), [0; 4096]);
    while let count @ 1.. = rustix::io::read(&file, &mut buffer)? {
        text.extend_from_slice(&buffer[..count]);
    }
    Ok(text)
}

pub fn number(name: &[u8]) -> Option<i32> {
    str::from_utf8(name).ok()?.parse().ok()
}

/// The program's open descriptors.
pub fn descriptors() -> Result<Vec<RawFd>, Errno> {
    let directory = open(b"/proc/self/fd")?;
    let mut buffer = [MaybeUninit::uninit(); 8192];
    let (mut entries, mut open) = (RawDir::new(&directory, &mut buffer), Vec::new());
    while let Some(entry) = entries.next() {
        let fd = number(entry?.file_name().to_bytes());
        open.extend(fd.filter(|&fd| fd != directory.as_raw_fd() && !hidden::is_hidden(fd)));
    }
    Ok(open)
}

/// What a descriptor is open on, such as `pipe:[123]`.
pub fn link(fd: RawFd) -> Result<Vec<u8>, Errno> {
    rustix::fs::readlink(format!("/proc/self/fd/{fd}"), Vec::new()).map(|name| name.into_bytes())
}

pub fn has_signalfd() -> Result<bool, Errno> {
    Ok(descriptors()?.into_iter().any(|fd| link(fd).is_ok_and(|name| name == b"anon_inode:[signalfd]")))
}
