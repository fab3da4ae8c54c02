//! Where one report goes: a file that can be rewritten, or a stream that cannot.

use super::path;
use super::write::{say, write_all};
use crate::sys::hidden::HiddenFd;
use rustix::fd::AsFd;
use rustix::fs::ftruncate;
use rustix::io::{Errno, Result, retry_on_intr};
use rustix::stdio::stderr;

/// A long report is written in pieces of about this many bytes.
const PIECE: usize = 64 << 10;

pub struct Output {
    variable: &'static str,
    path: Vec<u8>,
    fd: HiddenFd,
    is_file: bool,
    /// The length of the file after the last `replace`.
    length: u64,
    stderr: Option<HiddenFd>,
    has_complained: bool,
}

impl Output {
    /// Opens `path`, or its sibling if a live process is writing it. A failure is reported.
    pub fn open(variable: &'static str, mut path: Vec<u8>, pid: u32) -> Option<Self> {
        let opened = match path::standard_stream(&path) {
            Some(stream) => HiddenFd::duplicate(stream).map(|fd| (fd, false)),
            None => claim_or_sibling(&mut path, pid),
        };
        match opened {
            Ok((fd, is_file)) => Some(Self::new(variable, path, fd, is_file)),
            Err(error) => {
                say(&format!("uthread: {}\n", path::complaint(variable, &path, error)));
                None
            }
        }
    }

    /// Standard error as it is now. Many programs close it before they exit.
    pub fn stderr(variable: &'static str) -> Option<Self> {
        let fd = HiddenFd::duplicate(stderr()).ok()?;
        // A failure here has nowhere to be reported.
        Some(Self { has_complained: true, ..Self::new(variable, Vec::new(), fd, false) })
    }

    fn new(variable: &'static str, path: Vec<u8>, fd: HiddenFd, is_file: bool) -> Self {
        Self { variable, path, fd, is_file, length: 0, stderr: None, has_complained: false }
    }

    /// Lets a failure be reported even after the program has closed standard error.
    pub fn keeping_stderr(self) -> Self {
        Self { stderr: HiddenFd::duplicate(stderr()).ok(), ..self }
    }

    pub fn is_file(&self) -> bool {
        self.is_file
    }

    /// Writes all of `text`, and says whether that worked. A stream ignores `offset`. Only the first
    /// failure is reported.
    pub fn write_at(&mut self, offset: u64, text: &str) -> bool {
        let result = write_all(self.fd.as_fd(), self.is_file.then_some(offset), text.as_bytes());
        if let Err(error) = result
            && !std::mem::replace(&mut self.has_complained, true)
        {
            let line = format!("uthread: {}\n", path::complaint(self.variable, &self.path, error));
            let _ = write_all(self.stderr.as_ref().map_or(stderr(), AsFd::as_fd), None, line.as_bytes());
        }
        result.is_ok()
    }

    /// Shortens a file. What a stream has been given cannot be taken back.
    pub fn truncate(&self, length: u64) {
        if self.is_file {
            let _ = retry_on_intr(|| ftruncate(&self.fd, length));
        }
    }

    /// Makes `parts` the file's whole content. A report that does not fit leaves it empty.
    pub fn replace(&mut self, parts: impl Iterator<Item = String>) {
        let mut parts = parts.peekable();
        let mut piece = String::new();
        let mut length = 0;
        while let Some(part) = parts.next() {
            piece.push_str(&part);
            if piece.len() >= PIECE || parts.peek().is_none() {
                if !self.write_at(length, &piece) {
                    self.length = 0;
                    return self.truncate(0);
                }
                length += piece.len() as u64;
                piece.clear();
            }
        }
        if length < std::mem::replace(&mut self.length, length) {
            self.truncate(length);
        }
    }
}

fn claim_or_sibling(path: &mut Vec<u8>, pid: u32) -> Result<(HiddenFd, bool)> {
    let (fd, is_file) = match path::claim(path) {
        Err(Errno::WOULDBLOCK) => {
            *path = path::sibling(path, pid);
            path::claim(path)?
        }
        other => other?,
    };
    Ok((HiddenFd::duplicate(fd)?, is_file))
}
