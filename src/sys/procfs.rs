//! What only `/proc` can tell about this process.

use super::{Errno, hidden, seccomp};
use rustix::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use rustix::fs::{Mode, OFlags, RawDir};
use std::mem::MaybeUninit;

/// The runtime can do without `/proc`, so it never makes a call that the program's sandbox would punish.
fn check_permitted(numbers: &[libc::c_long]) -> Result<(), Errno> {
    if numbers.iter().all(|&number| seccomp::permits(number)) { Ok(()) } else { Err(Errno::PERM) }
}

pub(super) fn open(path: &[u8]) -> Result<OwnedFd, Errno> {
    open_with(path, OFlags::RDONLY)
}

fn open_with(path: &[u8], flags: OFlags) -> Result<OwnedFd, Errno> {
    check_permitted(&[libc::SYS_open, libc::SYS_read, libc::SYS_pread64, libc::SYS_getdents64])?;
    let open = || rustix::fs::open(path, flags | OFlags::CLOEXEC, Mode::empty());
    open().or_else(|errno| if errno == Errno::MFILE { hidden::with_headroom(open) } else { Err(errno) })
}

pub fn read(path: &[u8]) -> Result<Vec<u8>, Errno> {
    read_whole(open(path)?.as_fd())
}

/// Reads from the start, and leaves the file's position alone.
pub fn read_whole(file: BorrowedFd<'_>) -> Result<Vec<u8>, Errno> {
    let (mut text, mut buffer) = (Vec::new(), [0; 4096]);
    while let count @ 1.. = rustix::io::pread(file, &mut buffer, text.len() as u64)? {
        text.extend_from_slice(&buffer[..count]);
    }
    Ok(text)
}

/// What the kernel has to say of an open file.
pub fn describe(fd: RawFd) -> Result<Vec<u8>, Errno> {
    read(format!("/proc/self/fdinfo/{fd}").as_bytes())
}

/// The first word after `key`, on each line that starts with it.
pub fn fields<'a>(text: &'a [u8], key: &'a str) -> impl Iterator<Item = &'a str> {
    let value = move |line| str::from_utf8(line).ok()?.strip_prefix(key)?.split_whitespace().next();
    text.split(|&byte| byte == b'\n').filter_map(value)
}

/// Opens the same pipe again, with flags of its own.
pub fn reopen(fd: RawFd, flags: OFlags) -> Result<OwnedFd, Errno> {
    open_with(format!("/proc/self/fd/{fd}").as_bytes(), flags)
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
    check_permitted(&[libc::SYS_readlinkat])?;
    rustix::fs::readlink(format!("/proc/self/fd/{fd}"), Vec::new()).map(|name| name.into_bytes())
}

pub fn is_signalfd(fd: RawFd) -> bool {
    link(fd).is_ok_and(|name| name == b"anon_inode:[signalfd]")
}

pub fn has_signalfd() -> Result<bool, Errno> {
    Ok(descriptors()?.into_iter().any(is_signalfd))
}
