//! Checks and opens the paths that the settings name.

use super::text::{decode, printable};
use rustix::fd::{BorrowedFd, OwnedFd};
use rustix::fs::{self, Access, AtFlags, CWD, FileType, FlockOperation, Mode, OFlags, Stat};
use rustix::io::{Errno, Result, retry_on_intr};
use rustix::stdio::{stderr, stdout};
use rustix::thread::{Timespec, nanosleep};

/// How many pauses of 10 ms a FIFO's reader gets to arrive.
const READER_WAITS: u32 = 100;

/// Fails as opening `path` for writing would, without touching it.
pub fn check(path: &[u8]) -> Result<()> {
    match fs::stat(path) {
        Ok(stat) if kind(&stat) == FileType::Directory => Err(Errno::ISDIR),
        Ok(_) if standard_stream(path).is_some() => Ok(()),
        Ok(_) => fs::accessat(CWD, path, Access::WRITE_OK, AtFlags::empty()),
        Err(Errno::NOENT) => {
            let directory = match &path[..name_start(path)] {
                [] => b".",
                directory => directory,
            };
            fs::accessat(CWD, directory, Access::WRITE_OK | Access::EXEC_OK, AtFlags::empty())?;
            // Root passes the access check there, but nobody can create a file.
            let filesystem = fs::statfs(directory).map(|statfs| statfs.f_type);
            if matches!(filesystem, Ok(libc::PROC_SUPER_MAGIC | libc::SYSFS_MAGIC)) {
                return Err(Errno::ACCESS);
            }
            Ok(())
        }
        Err(error) => Err(error),
    }
}

/// The program's standard output or error, if `path` is one of them. Opening it anew would give it a
/// second offset, and we would write over the program's own output.
pub fn standard_stream(path: &[u8]) -> Option<BorrowedFd<'static>> {
    let target = fs::stat(path).ok()?;
    let is_target = |stat: Stat| (stat.st_dev, stat.st_ino) == (target.st_dev, target.st_ino);
    [stdout(), stderr()].into_iter().find(|fd| fs::fstat(fd).is_ok_and(is_target))
}

/// Opens `path`, locks it and empties it; also says whether it is a regular file. Fails with
/// `WOULDBLOCK` when a live process has the lock.
pub fn claim(path: &[u8]) -> Result<(OwnedFd, bool)> {
    let fd = open(path)?;
    let stat = fs::fstat(&fd)?;
    // Devices such as /dev/null are for sharing, and a file system without locks still takes files.
    if matches!(kind(&stat), FileType::RegularFile | FileType::Fifo)
        && fs::flock(&fd, FlockOperation::NonBlockingLockExclusive) == Err(Errno::WOULDBLOCK)
    {
        return Err(Errno::WOULDBLOCK);
    }
    let is_file = kind(&stat) == FileType::RegularFile;
    if is_file && stat.st_size > 0 {
        retry_on_intr(|| fs::ftruncate(&fd, 0))?;
    }
    Ok((fd, is_file))
}

fn open(path: &[u8]) -> Result<OwnedFd> {
    // Without NONBLOCK, a FIFO that nobody reads would hang the program here.
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::CLOEXEC | OFlags::NOCTTY | OFlags::NONBLOCK;
    for _ in 0..READER_WAITS {
        match retry_on_intr(|| fs::open(path, flags, Mode::from_raw_mode(0o666))) {
            Err(Errno::NXIO) => drop(nanosleep(&Timespec { tv_sec: 0, tv_nsec: 10_000_000 })),
            other => return other,
        }
    }
    Err(Errno::NXIO)
}

/// `trace.json` becomes `trace.PID.json`.
pub fn sibling(path: &[u8], pid: u32) -> Vec<u8> {
    let dot = path.iter().rposition(|&byte| byte == b'.').filter(|&dot| dot > name_start(path));
    let (stem, extension) = path.split_at(dot.unwrap_or(path.len()));
    [stem, format!(".{pid}").as_bytes(), extension].concat()
}

fn name_start(path: &[u8]) -> usize {
    path.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1)
}

fn kind(stat: &Stat) -> FileType {
    FileType::from_raw_mode(stat.st_mode)
}

pub fn complaint(variable: &str, path: &[u8], error: Errno) -> String {
    // Displaying an `Errno` calls libc's `strerror_r`.
    let cause = match error {
        Errno::NOENT => "no such file or directory",
        Errno::ACCESS | Errno::PERM => "permission denied",
        Errno::ISDIR => "it is a directory",
        Errno::NOTDIR => "part of the path is not a directory",
        Errno::ROFS => "read-only file system",
        Errno::NAMETOOLONG => "the name is too long",
        Errno::LOOP => "too many levels of symbolic links",
        Errno::NOSPC => "no space left on device",
        Errno::DQUOT => "disk quota exceeded",
        Errno::FBIG => "the file size limit is reached",
        Errno::PIPE | Errno::NXIO => "nothing is reading it",
        Errno::MFILE | Errno::NFILE => "too many open files",
        Errno::WOULDBLOCK => "another process is writing it",
        Errno::TXTBSY => "it is a running program",
        Errno::IO => "input/output error",
        _ => &format!("error {}", error.raw_os_error()),
    };
    format!("{variable}: cannot write {}: {cause}", printable(&decode(path)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sibling_keeps_the_extension() {
        assert_eq!(sibling(b"/a/trace.json", 7), b"/a/trace.7.json");
        assert_eq!(sibling(b"/a.d/trace", 7), b"/a.d/trace.7");
        assert_eq!(sibling(b"/a/.hidden", 7), b"/a/.hidden.7");
    }

    #[test]
    fn checking_names_the_cause() {
        assert_eq!(check(b"/"), Err(Errno::ISDIR));
        assert_eq!(check(b"/no/such/directory/x"), Err(Errno::NOENT));
        assert_eq!(check(b"/dev/null/x"), Err(Errno::NOTDIR));
        assert_eq!(check(b"/proc/trace.json"), Err(Errno::ACCESS));
        assert_eq!(check(b"/dev/null"), Ok(()));
        assert_eq!(check(b"/dev/stdout"), Ok(()));
    }
}
