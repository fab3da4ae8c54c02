//! gdb's reading of files through the server, which it uses for `/proc`. Nothing can be written.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::FileExt;

use super::wire::{malformed, numbers, unhex};

#[derive(Default)]
pub struct Files(BTreeMap<usize, File>);

impl Files {
    /// Answers a `vFile` packet. `pid` is the process that all of gdb's threads belong to.
    pub fn answer(&mut self, request: &str, pid: Option<i32>) -> Vec<u8> {
        let (operation, arguments) = request.split_once(':').unwrap_or_default();
        let outcome = match operation {
            "setfs" => Ok((0, None)),
            "open" => self.open(arguments, pid).map(|fd| (fd, None)),
            "pread" => self.read(arguments).map(|bytes| (bytes.len(), Some(bytes))),
            "readlink" => path(arguments, pid).and_then(std::fs::read_link).map(|link| {
                let link = link.into_os_string().into_vec();
                (link.len(), Some(link))
            }),
            "close" => numbers(arguments).map(|[fd]| self.0.remove(&fd)).map(|_| (0, None)),
            _ => return Vec::new(),
        };
        match outcome {
            Ok((result, None)) => format!("F{result:x}").into(),
            Ok((result, Some(bytes))) => [format!("F{result:x};").into(), bytes].concat(),
            Err(error) => format!("F-1,{:x}", error.raw_os_error().unwrap_or(libc::EINVAL)).into(),
        }
    }

    fn open(&mut self, arguments: &str, pid: Option<i32>) -> io::Result<usize> {
        let (name, rest) = arguments.split_once(',').ok_or_else(malformed)?;
        let [0, _] = numbers(rest)? else { return Err(io::Error::from_raw_os_error(libc::EROFS)) };
        let file = File::open(path(name, pid)?)?;
        let fd = file.as_raw_fd() as usize;
        self.0.insert(fd, file);
        Ok(fd)
    }

    fn read(&self, arguments: &str) -> io::Result<Vec<u8>> {
        let [fd, length, offset] = numbers(arguments)?;
        // gdb asks for far more than it needs, and reads slowly.
        let mut bytes = vec![0; length.min(1 << 14)];
        let length = self.0.get(&fd).ok_or_else(malformed)?.read_at(&mut bytes, offset as u64)?;
        bytes.truncate(length);
        Ok(bytes)
    }
}

/// The kernel has no directory for a user-level thread, so the process's stands in.
fn path(name: &str, pid: Option<i32>) -> io::Result<OsString> {
    let name = unhex(name)?;
    let of_thread = pid.and_then(|pid| {
        let rest = str::from_utf8(&name).ok()?.strip_prefix(&format!("/proc/{pid}/task/"))?;
        Some(format!("/proc/{pid}/{}", rest.split_once('/')?.1).into())
    });
    Ok(of_thread.unwrap_or_else(|| OsString::from_vec(name)))
}
