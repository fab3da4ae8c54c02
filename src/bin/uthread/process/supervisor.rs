//! Runs a program to its end, watches the clock and its output, and leaves nothing of it behind.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{self, Pid, PidfdFlags, Signal, WaitId, WaitIdOptions};

use super::capture::Capture;
use super::descendants::Group;
use super::interrupt;
use crate::error::{Context, Error, Result};
use crate::{program, terminal};

/// How long a program has after SIGTERM, on which the library completes its files.
const GRACE: Duration = Duration::from_secs(3);
/// How often `Limits::abandon` is asked.
pub(super) const TICK: Duration = Duration::from_millis(50);
/// A full pipe blocks the writer for as long as the reader happens to take, which changes a seeded
/// schedule. This is the most that Linux gives an ordinary user.
const PIPE_BYTES: i32 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Output,
    Error,
}

#[derive(Clone, Copy, Default)]
pub struct Limits<'a> {
    pub timeout: Option<Duration>,
    /// Says that the result is no longer wanted.
    pub abandon: Option<&'a dyn Fn() -> bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Exited(i32),
    Killed(i32),
    TimedOut(Duration),
    Abandoned,
}

impl Ending {
    pub fn is_success(self) -> bool {
        self == Self::Exited(0)
    }
}

impl std::fmt::Display for Ending {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match *self {
            Self::Exited(status) => write!(formatter, "exited with status {status}"),
            // The standard library knows the signals' names: "signal: 11 (SIGSEGV)".
            Self::Killed(signal) => {
                write!(
                    formatter,
                    "was killed by {}",
                    ExitStatus::from_raw(signal).to_string().replace(':', "")
                )
            }
            Self::TimedOut(limit) => write!(formatter, "timed out after {}", terminal::duration(limit)),
            Self::Abandoned => formatter.write_str("was abandoned"),
        }
    }
}

pub struct Finished {
    pub ending: Ending,
    pub wall: Duration,
    pub usage: libc::rusage,
}

/// Runs `command` with its output captured.
pub fn capture(mut command: Command, limits: Limits) -> Result<(Finished, Capture)> {
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut output = Capture::default();
    let finished = supervise(command, limits, &mut |_, bytes| {
        output.push(bytes);
        Ok(())
    })?;
    Ok((finished, output))
}

/// Receives the program's output. An error closes that stream, as a reader that went away would.
pub type Sink<'a> = &'a mut dyn FnMut(Stream, &[u8]) -> io::Result<()>;

/// Runs `command` in a process group of its own, and hands what it writes to piped streams to `sink`.
pub fn supervise(mut command: Command, limits: Limits, sink: Sink) -> Result<Finished> {
    interrupt::watch();
    interrupt::check()?;
    // The hook also makes this a true fork. After a vfork the child's peak memory would start from ours.
    // SAFETY: the hook makes one system call, and touches no lock and no allocator.
    unsafe { command.pre_exec(|| Ok(process::set_parent_process_death_signal(Some(Signal::KILL))?)) };

    let start = Instant::now();
    let spawned = Group::spawn(&mut command);
    let (group, child) = spawned.map_err(|cause| program::cannot_start(command.get_program(), &cause))?;
    let streams =
        [(Stream::Output, child.stdout.map(OwnedFd::from)), (Stream::Error, child.stderr.map(Into::into))];
    let pipes = streams.into_iter().filter_map(|(stream, end)| Some(Pipe::new(stream, end?))).collect();
    let mut watch = Watch { leader: group.leader(), exit: exit_descriptor(group.leader()), pipes, sink };

    let cut_short = loop {
        let left = limits.timeout.map_or(TICK, |limit| limit.saturating_sub(start.elapsed()));
        if watch.wait(left.min(TICK))? {
            break None;
        } else if let (Some(limit), true) = (limits.timeout, left.is_zero()) {
            break Some(Ending::TimedOut(limit));
        } else if interrupt::check().is_err() || limits.abandon.is_some_and(|abandon| abandon()) {
            break Some(Ending::Abandoned);
        }
    };
    let wall = start.elapsed();
    if cut_short.is_some() {
        group.signal(Signal::TERM);
        group.signal(Signal::CONT);
        while start.elapsed() < wall + GRACE && !watch.wait(TICK)? {}
        // A wrapper dies at once, while the program under it is still writing its files.
        watch.exit = None;
        while start.elapsed() < wall + GRACE && group.is_alive() {
            watch.wait(TICK / 10)?;
        }
    }
    let (status, usage) = group.finish().context("cannot wait for the program")?;
    watch.read_output();
    interrupt::check()?;

    let natural = status.signal().map_or(Ending::Exited(status.code().unwrap_or(0)), Ending::Killed);
    Ok(Finished { ending: cut_short.unwrap_or(natural), wall, usage })
}

fn exit_descriptor(leader: Pid) -> Option<OwnedFd> {
    process::pidfd_open(leader, PidfdFlags::empty()).ok()
}

struct Pipe {
    stream: Stream,
    end: File,
}

impl Pipe {
    fn new(stream: Stream, end: OwnedFd) -> Self {
        use std::os::fd::AsRawFd;
        // SAFETY: the descriptor is open and both commands take an integer. A refused size leaves the default.
        unsafe {
            libc::fcntl(end.as_raw_fd(), libc::F_SETPIPE_SZ, PIPE_BYTES);
            libc::fcntl(end.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK);
        }
        Self { stream, end: end.into() }
    }

    /// Passes on at most one pipeful, so an endless writer cannot hide the clock. False once closed.
    fn drain(&mut self, sink: Sink) -> bool {
        let mut buffer = [0; 1 << 16];
        for _ in 0..PIPE_BYTES as usize / buffer.len() {
            match self.end.read(&mut buffer) {
                Ok(0) => return false,
                Ok(length) if sink(self.stream, &buffer[..length]).is_err() => return false,
                Ok(_) => {}
                Err(_) => break,
            }
        }
        true
    }
}

struct Watch<'a> {
    leader: Pid,
    /// Without a pidfd, an exit is noticed at the next tick.
    exit: Option<OwnedFd>,
    pipes: Vec<Pipe>,
    sink: Sink<'a>,
}

impl Watch<'_> {
    /// Waits for output or the leader's exit, and says whether it has exited. The leader stays a
    /// zombie, which keeps its group's id from being reused.
    fn wait(&mut self, at_most: Duration) -> Result<bool> {
        let pipes = self.pipes.iter().map(|pipe| PollFd::new(&pipe.end, PollFlags::IN));
        let mut sources: Vec<_> =
            pipes.chain(self.exit.iter().map(|exit| PollFd::new(exit, PollFlags::IN))).collect();
        match poll(&mut sources, Timespec::try_from(at_most).ok().as_ref()) {
            Ok(_) | Err(rustix::io::Errno::INTR) => {}
            Err(cause) => return Err(Error::new(format!("cannot wait for the program: {cause}"))),
        }
        self.read_output();
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let status = process::waitid(WaitId::Pid(self.leader), options);
        Ok(status.context("cannot wait for the program")?.is_some())
    }

    fn read_output(&mut self) {
        self.pipes.retain_mut(|pipe| pipe.drain(self.sink));
    }
}
