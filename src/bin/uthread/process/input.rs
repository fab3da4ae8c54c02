//! Gives every run of a program the same standard input.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tempfile::NamedTempFile;

use super::interrupt;
use super::supervisor::{self, Limits, TICK};
use crate::error::{Context, Error, Result};
use crate::{cache, terminal};

const NOTHING: &str = "/dev/null";
/// How long a pipe may stay open before the program is asked whether it reads its input at all.
const PATIENCE: Duration = Duration::from_millis(200);
/// Keeps an endless source from filling the disk.
const MAX_BYTES: u64 = 1 << 30;

pub enum Input {
    Empty,
    /// The user's own file, which each run opens afresh.
    Named(PathBuf),
    Copied(NamedTempFile),
}

impl Input {
    /// Takes `file`, or else standard input. `trial` starts the program once more if its input does
    /// not end promptly: an idle pipe is worth waiting for only if the program reads from it.
    pub fn collect(file: Option<&Path>, trial: Command, limits: Limits) -> Result<Self> {
        interrupt::watch();
        let source = match file {
            Some(path) => File::open(path).context(format_args!("cannot read {}", path.display()))?,
            None if io::stdin().is_terminal() => return Ok(Self::Empty),
            None => io::stdin().as_fd().try_clone_to_owned().context("cannot read standard input")?.into(),
        };
        let is_regular = source.metadata().is_ok_and(|metadata| metadata.is_file());
        if let Some(path) = file.and_then(|path| path.canonicalize().ok()).filter(|_| is_regular) {
            return Ok(Self::Named(path));
        }

        let mut copy = NamedTempFile::with_prefix("uthread-input-").context("cannot save standard input")?;
        let asked_for = is_regular || file.is_some();
        if !copy_until(&source, &mut copy, (!asked_for).then_some(PATIENCE))? {
            if !reads_input(trial, limits)? {
                return Ok(Self::Empty);
            }
            terminal::note(
                "the program reads standard input: waiting for its end, to give every run the same",
            );
            copy_until(&source, &mut copy, None)?;
        }
        Ok(if length(&copy) == 0 { Self::Empty } else { Self::Copied(copy) })
    }

    fn path(&self) -> &Path {
        match self {
            Self::Empty => Path::new(NOTHING),
            Self::Named(path) => path,
            Self::Copied(copy) => copy.path(),
        }
    }

    pub fn open(&self) -> Result<Stdio> {
        Ok(File::open(self.path()).context(format_args!("cannot read {}", self.path().display()))?.into())
    }

    /// A path that holds this input after the command has ended.
    pub fn keep(&self) -> Result<PathBuf> {
        let Self::Copied(copy) = self else { return Ok(self.path().into()) };
        cache::first_that_works("save standard input in", |cache| {
            let directory = cache::subdirectory(cache, "inputs")?;
            let mut draft = NamedTempFile::new_in(&directory)?;
            let (mut reader, mut hasher) = (BufReader::new(copy.reopen()?), DefaultHasher::new());
            while let chunk @ [_, ..] = reader.fill_buf()? {
                hasher.write(chunk);
                draft.write_all(chunk)?;
                let length = chunk.len();
                reader.consume(length);
            }
            let path = directory.join(format!("{:016x}", hasher.finish()));
            draft.persist(&path)?;
            Ok(path)
        })
    }
}

fn length(copy: &NamedTempFile) -> u64 {
    copy.as_file().metadata().map_or(0, |metadata| metadata.len())
}

/// Says whether the source ended. With a time limit, an overlong source merely counts as not ended.
fn copy_until(mut source: &File, copy: &mut NamedTempFile, limit: Option<Duration>) -> Result<bool> {
    let start = Instant::now();
    let mut buffer = [0; 1 << 16];
    while limit.is_none_or(|limit| start.elapsed() < limit) && length(copy) <= MAX_BYTES {
        interrupt::check()?;
        let tick = Timespec::try_from(TICK).ok();
        if poll(&mut [PollFd::new(&source, PollFlags::IN)], tick.as_ref()) != Ok(1) {
            continue;
        }
        match source.read(&mut buffer) {
            Ok(0) => return Ok(true),
            Ok(length) => copy.write_all(&buffer[..length]).context("cannot save standard input")?,
            // `nohup` leaves a standard input that is open only for writing.
            Err(error) if error.raw_os_error() == Some(libc::EBADF) => return Ok(true),
            Err(error) => return Err(error).context("cannot read the program's input"),
        }
    }
    match limit {
        Some(_) => Ok(false),
        None => Err(Error::new("standard input is longer than 1 GiB; pass a file with --input")),
    }
}

/// Offers the program one empty line, and sees whether it is taken.
fn reads_input(mut trial: Command, limits: Limits) -> Result<bool> {
    let offer = || {
        let (reader, mut writer) = io::pipe()?;
        writer.write_all(b"\n")?;
        io::Result::Ok((reader.try_clone()?, reader))
    };
    let (theirs, ours) = offer().context("cannot make a pipe")?;
    let taken = || rustix::io::ioctl_fionread(&ours) == Ok(0);
    trial.stdin(theirs);
    supervisor::capture(trial, Limits { abandon: Some(&taken), ..limits })?;
    Ok(taken())
}
