//! Finds the user's program, and refuses one that would silently ignore `LD_PRELOAD`.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use object::LittleEndian;
use object::elf::{EM_X86_64, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader};
use rustix::fs::{Access, access, getxattr};

use crate::error::{CANNOT_EXECUTE, Error, NOT_FOUND, Result};
use crate::shell::quote;

/// The kernel follows as many `#!` lines.
const MAX_INTERPRETERS: usize = 4;
/// Program headers and the loader's name come at the start of a file.
const HEADER_BYTES: u64 = 64 << 10;

#[derive(Clone)]
pub struct Program {
    pub path: PathBuf,
    /// As the user typed them, starting with the program's name.
    pub words: Vec<OsString>,
}

impl Program {
    /// One word may be a whole command, as in `uthread compare 'xz -T4 big.tar'`.
    pub fn find(mut words: Vec<OsString>) -> Result<Self> {
        match &words[..] {
            [only] if is_quoted_command(only) => words = split_command(only),
            [first, second, ..] if is_quoted_command(first) && is_quoted_command(second) => {
                return Err(Error::new("give one command; to compare several, sweep an argument with -L"));
            }
            _ => {}
        }
        let name = words.first().ok_or_else(|| Error::new("no program given"))?;
        let path = locate(name).map_err(|cause| cannot_start(name, &cause))?;
        check(&path, MAX_INTERPRETERS)?;
        Ok(Self { path, words })
    }

    pub fn name(&self) -> String {
        quote(&self.words[0])
    }
}

pub fn is_quoted_command(word: &OsStr) -> bool {
    let is_file = Path::new(word).exists() || locate(word).is_ok();
    word.as_bytes().iter().any(u8::is_ascii_whitespace) && !is_file
}

/// Plain words need no shell, whose start would be timed too.
fn split_command(command: &OsStr) -> Vec<OsString> {
    let bytes = command.as_bytes();
    let words: Vec<_> = bytes.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    let sets_a_variable = words.first().is_some_and(|word| word.contains(&b'='));
    if sets_a_variable || bytes.iter().any(|byte| b"|&;<>()$`\\\"'*?[#~\n".contains(byte)) {
        return vec!["sh".into(), "-c".into(), command.into()];
    }
    words.into_iter().map(|word| OsStr::from_bytes(word).into()).collect()
}

pub fn cannot_start(name: &OsStr, cause: &io::Error) -> Error {
    let status = if cause.kind() == ErrorKind::NotFound { NOT_FOUND } else { CANNOT_EXECUTE };
    Error::with_status(status, format!("cannot run {}: {cause}", quote(name)))
}

/// Searches as `execvp` does.
pub fn locate(name: &OsStr) -> io::Result<PathBuf> {
    if name.as_bytes().contains(&b'/') {
        return executable(name.into());
    }
    let mut failure = io::Error::new(ErrorKind::NotFound, "not found on PATH");
    let search = std::env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    for directory in std::env::split_paths(&search) {
        let directory = if directory.as_os_str().is_empty() { ".".into() } else { directory };
        let candidate = directory.join(name);
        if candidate.is_file() {
            match executable(candidate) {
                Ok(path) => return Ok(path),
                Err(error) => failure = error,
            }
        }
    }
    Err(failure)
}

fn executable(path: PathBuf) -> io::Result<PathBuf> {
    if !fs::metadata(&path)?.is_file() {
        return Err(io::Error::other("not a regular file"));
    }
    access(&path, Access::EXEC_OK)?;
    Ok(path)
}

fn check(path: &Path, interpreters_left: usize) -> Result<()> {
    let mut start = Vec::new();
    // A program may be executable without being readable; then only its mode can be judged.
    let _ = File::open(path).and_then(|file| file.take(HEADER_BYTES).read_to_end(&mut start));

    if let Some(line) = start.strip_prefix(b"#!") {
        return check_script(path, line, interpreters_left);
    }
    match privilege_obstacle(path).or_else(|| format_obstacle(path, &start)) {
        Some(obstacle) => Err(Error::new(format!("{} {obstacle}", quote(path)))),
        None => Ok(()),
    }
}

fn check_script(script: &Path, text: &[u8], interpreters_left: usize) -> Result<()> {
    let line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let mut words =
        line.split(|byte| b" \t".contains(byte)).filter(|word| !word.is_empty()).map(OsStr::from_bytes);
    let (Some(interpreter), Some(left)) = (words.next(), interpreters_left.checked_sub(1)) else {
        return Ok(());
    };
    let checked = executable(interpreter.into()).map_err(|cause| cannot_start(interpreter, &cause));
    let checked = checked.and_then(|path| {
        check(&path, left)?;
        match words.next().map(locate) {
            Some(Ok(real)) if path.ends_with("env") => check(&real, left),
            _ => Ok(()),
        }
    });
    checked.map_err(|error| match error {
        Error::Failed { status, message } => {
            Error::with_status(status, format!("the interpreter of {}: {message}", quote(script)))
        }
        other => other,
    })
}

fn privilege_obstacle(path: &Path) -> Option<String> {
    const SETGID: u32 = libc::S_ISGID | libc::S_IXGRP;
    let mode = fs::metadata(path).ok()?.mode();
    let privilege = if mode & libc::S_ISUID != 0 {
        "is setuid"
    } else if mode & SETGID == SETGID {
        "is setgid"
    } else if !rustix::process::getuid().is_root()
        && getxattr(path, "security.capability", &mut [0; 64]).is_ok()
    {
        "has file capabilities"
    } else {
        return None;
    };
    Some(format!("{privilege}, and the loader ignores LD_PRELOAD for privileged programs; run a plain copy"))
}

fn format_obstacle(path: &Path, start: &[u8]) -> Option<String> {
    if !start.starts_with(b"\x7fELF") {
        return None;
    }
    let header = FileHeader64::<LittleEndian>::parse(start).ok();
    let Some(header) = header.filter(|header| header.e_machine(LittleEndian) == EM_X86_64) else {
        return Some("is not an x86-64 program, and the library is built for no other architecture".into());
    };
    let segments = header.program_headers(LittleEndian, start).ok()?;
    let is_glibc_loader = |path: &Path| {
        let name = path.file_name().unwrap_or_default().as_bytes();
        name.starts_with(b"ld-linux") || name == b"ld.so"
    };
    match segments.iter().find_map(|segment| segment.interpreter(LittleEndian, start).transpose()) {
        None if is_glibc_loader(path) => None,
        None => Some("is statically linked, so it ignores LD_PRELOAD; link it dynamically".into()),
        Some(Ok(loader)) if String::from_utf8_lossy(loader).contains("ld-musl") => {
            Some("is linked against musl, and the library needs glibc".into())
        }
        Some(_) => None,
    }
}
