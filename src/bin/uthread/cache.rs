//! A directory that only this user can write, for the unpacked library and for saved inputs.
//!
//! Whoever can replace the library runs code in every program it is preloaded into. So the directory
//! and all those above it must be safe from other users, or it is passed over for the next.

use std::env;
use std::fs::{self, DirBuilder};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::process::geteuid;

use crate::error::{Error, Result};

const WRITABLE_BY_OTHERS: u32 = 0o022;
const STICKY: u32 = 0o1000;

/// Calls `action` with each safe directory in turn, until it succeeds in one.
pub fn first_that_works<T>(purpose: &str, mut action: impl FnMut(&Path) -> io::Result<T>) -> Result<T> {
    let mut refusals = String::new();
    for (parent, name) in candidates() {
        match prepare(&parent, &name).and_then(|directory| action(&directory)) {
            Ok(value) => return Ok(value),
            Err(cause) => refusals += &format!("\n  {}: {cause}", parent.join(name).display()),
        }
    }
    Err(Error::new(format!("found no directory to {purpose}; set XDG_CACHE_HOME to one:{refusals}")))
}

fn candidates() -> Vec<(PathBuf, String)> {
    let variable = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let own = [
        variable("XDG_CACHE_HOME"),
        variable("HOME").map(|home| home.join(".cache")),
        variable("XDG_RUNTIME_DIR"),
    ];
    let shared = variable("TMPDIR").into_iter().chain(["/tmp", "/var/tmp", "/dev/shm"].map(PathBuf::from));
    let own = own.into_iter().flatten().map(|parent| (parent, "uthread".into()));
    own.chain(shared.map(|parent| (parent, format!("uthread-{}", geteuid().as_raw())))).collect()
}

fn prepare(parent: &Path, name: &str) -> io::Result<PathBuf> {
    if let (false, Some(above)) = (parent.exists(), parent.parent()) {
        // Checked first, so that `sudo` leaves no directory of root's in someone else's home.
        check_ancestors(&above.canonicalize()?)?;
        create(parent, 0o700)?;
    }
    let parent = parent.canonicalize()?;
    if parent.as_os_str().as_bytes().iter().any(|byte| b": $".contains(byte) || byte.is_ascii_control()) {
        return Err(io::Error::other(
            "LD_PRELOAD cannot carry a path with a space, a colon or a dollar sign",
        ));
    }
    check_ancestors(&parent)?;
    subdirectory(&parent, name)
}

/// Others may read it, because a program that changes its user still has to load the library.
pub fn subdirectory(parent: &Path, name: &str) -> io::Result<PathBuf> {
    let directory = parent.join(name);
    create(&directory, 0o755)?;
    let metadata = fs::symlink_metadata(&directory)?;
    if metadata.is_dir() && is_private(&metadata) {
        Ok(directory)
    } else {
        Err(io::Error::other("not a directory that only this user can write"))
    }
}

pub fn is_private(metadata: &fs::Metadata) -> bool {
    metadata.uid() == geteuid().as_raw() && metadata.mode() & WRITABLE_BY_OTHERS == 0
}

fn create(directory: &Path, mode: u32) -> io::Result<()> {
    match DirBuilder::new().mode(mode).create(directory) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
        result => result,
    }
}

fn check_ancestors(directory: &Path) -> io::Result<()> {
    // In a user namespace the system's directories have an owner other than 0.
    let trusted = [0, fs::metadata("/")?.uid(), geteuid().as_raw()];
    for ancestor in directory.ancestors() {
        let metadata = fs::symlink_metadata(ancestor)?;
        let open_to_others = metadata.mode() & WRITABLE_BY_OTHERS != 0 && metadata.mode() & STICKY == 0;
        if open_to_others || !trusted.contains(&metadata.uid()) {
            return Err(io::Error::other(format!("another user can write {}", ancestor.display())));
        }
    }
    Ok(())
}
