//! The copy of `libuthread.so` that the command carries, and the `LD_PRELOAD` that loads it.

use std::ffi::OsString;
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{StatVfsMountFlags, statvfs};
use tempfile::NamedTempFile;

use crate::cache;
use crate::error::Result;

static IMAGE: &[u8] = include_bytes!(env!("UTHREAD_LIBRARY"));
const BUILD: &str = concat!(env!("CARGO_PKG_VERSION"), "-", env!("UTHREAD_LIBRARY_HASH"));
const FILE_NAME: &str = "libuthread.so";

/// Gives the path of an intact copy on disk, writing one if need be.
pub fn unpack() -> Result<PathBuf> {
    cache::first_that_works("unpack the library in", |cache| {
        if statvfs(cache)?.f_flag.contains(StatVfsMountFlags::NOEXEC) {
            return Err(io::Error::other("its file system is mounted noexec"));
        }
        let directory = cache::subdirectory(cache, BUILD)?;
        let path = directory.join(FILE_NAME);
        if !is_intact(&path) {
            // The rename shows other commands, and programs that are starting, only whole files.
            let mut draft = NamedTempFile::new_in(&directory)?;
            draft.write_all(IMAGE)?;
            draft.as_file().set_permissions(Permissions::from_mode(0o644))?;
            draft.persist(&path)?;
        }
        Ok(path)
    })
}

fn is_intact(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|metadata| metadata.is_file() && cache::is_private(&metadata))
        && holds_image(path).unwrap_or(false)
}

/// A piece at a time, because a program's peak memory starts from what the command has when it forks.
fn holds_image(path: &Path) -> io::Result<bool> {
    let (mut file, mut buffer) = (File::open(path)?, [0; 1 << 16]);
    for expected in IMAGE.chunks(buffer.len()) {
        file.read_exact(&mut buffer[..expected.len()])?;
        if buffer[..expected.len()] != *expected {
            return Ok(false);
        }
    }
    Ok(file.read(&mut buffer)? == 0)
}

/// `library`, then whatever is preloaded already. Two runtimes cannot share a process, so any other
/// copy of this library is dropped.
pub fn preload_list(library: Option<&Path>) -> OsString {
    let inherited = std::env::var_os("LD_PRELOAD").unwrap_or_default();
    let others = inherited.as_bytes().split(|byte| b": ".contains(byte)).filter(|entry| {
        !entry.is_empty() && entry.rsplit(|&byte| byte == b'/').next() != Some(FILE_NAME.as_bytes())
    });
    let entries: Vec<_> = library.map(|path| path.as_os_str().as_bytes()).into_iter().chain(others).collect();
    OsString::from_vec(entries.join(&b':'))
}
