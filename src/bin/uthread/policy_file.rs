//! Policies that users write in C: the header and the template, and the way from a file to a shared object.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::error::{Context, Error, Result};
use crate::shell::quote;
use crate::{cache, library};

pub const HEADER: &str = include_str!("../../../include/uthread_policy.h");
pub const TEMPLATE: &str = include_str!("../../../examples/policies/round_robin.c");

const HEADER_NAME: &str = "uthread_policy.h";
/// With `-z defs` a misspelt function is an error now, and not when the policy is loaded.
const FLAGS: [&str; 6] = ["-O2", "-g", "-Wall", "-shared", "-fPIC", "-Wl,-z,defs"];

/// Whether the user means a file, and not the name of a built-in policy.
pub fn is_named_by(word: &OsStr) -> bool {
    let word = word.as_bytes();
    word.contains(&b'/') || word.ends_with(b".c") || word.ends_with(b".so")
}

/// The shared object to give the library. Its path is absolute, since the program may change directory.
pub fn prepare(file: &Path) -> Result<PathBuf> {
    let cannot_read = format!("cannot read the policy {}", quote(file));
    if fs::File::open(file).and_then(|file| file.metadata()).context(&cannot_read)?.is_dir() {
        return Err(Error::new(format!("{cannot_read}: it is a directory")));
    }
    if file.extension().is_some_and(|extension| extension == "c") {
        compile(file)
    } else {
        std::path::absolute(file).context(cannot_read)
    }
}

/// It is compiled every time, since the headers that it includes may have changed.
fn compile(source: &Path) -> Result<PathBuf> {
    const CANNOT_SAVE: &str = "cannot save the compiled policy";
    // Beside the library is a place that is known to be safe and to allow execution.
    let library = library::unpack()?;
    let directory =
        cache::subdirectory(library.parent().unwrap_or(&library), "policies").context(CANNOT_SAVE)?;
    let work = TempDir::new_in(&directory).context(CANNOT_SAVE)?;
    let (header, object) = (work.path().join(HEADER_NAME), work.path().join("policy.so"));
    fs::write(&header, HEADER)
        .and_then(|()| fs::rename(&header, directory.join(HEADER_NAME)))
        .context(CANNOT_SAVE)?;

    let chosen = std::env::var("CC").unwrap_or_default();
    let mut words = chosen.split_whitespace();
    let compiler = words.next().unwrap_or("cc");
    // A name that starts with a dash must not pass for an option.
    let input =
        if source.as_os_str().as_bytes().starts_with(b"-") { &Path::new(".").join(source) } else { source };
    let mut command = Command::new(compiler);
    command.args(words).args(FLAGS).arg("-I").arg(&directory).arg("-o").arg(&object).arg(input).arg("-lm");
    let status = command.stdin(Stdio::null()).stdout(io::stderr()).status();
    let cannot_run = format!("cannot run {compiler} to compile {}; install gcc, or set CC", quote(source));
    if !status.context(cannot_run)?.success() {
        return Err(Error::new(format!(
            "the policy {} does not compile; the errors are above",
            quote(source)
        )));
    }
    keep(&object, &directory, source).context(CANNOT_SAVE)
}

/// Each build has a directory named for its content, so it never replaces one that is running.
fn keep(object: &Path, directory: &Path, source: &Path) -> io::Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    hasher.write(&fs::read(object)?);
    let name = OsString::from_iter([source.file_stem().unwrap_or_default(), ".so".as_ref()]);
    let path = cache::subdirectory(directory, &format!("{:016x}", hasher.finish()))?.join(name);
    fs::rename(object, &path)?;
    Ok(path)
}
