//! The one place where the server waits: for gdb, for its tracees, for signals and for the program's output.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use libc::{SIGCHLD, SIGHUP, SIGINT, SIGTERM, pid_t, sigset_t};
use rustix::event::{PollFd, PollFlags, poll};

use crate::inspect::{Stop, Tracee};

/// As `hunt` gives. A full pipe would change a seeded schedule.
const PIPE_BYTES: i32 = 1 << 20;

pub struct Events {
    signals: File,
    /// The signal mask that this command was started with.
    inherited: sigset_t,
    /// The program's piped output, and where it goes.
    relays: Vec<(File, File)>,
    /// gdb, while it runs as our child, and then how it ended.
    pub gdb: Option<pid_t>,
    pub gdb_ending: Option<Stop>,
    /// A signal has told the server to end.
    pub must_end: bool,
}

impl Events {
    pub fn new() -> io::Result<Self> {
        // SAFETY: the sets are plain data that the calls fill in, and the descriptor is new.
        let (signals, inherited) = unsafe {
            let (mut set, mut inherited) = (std::mem::zeroed(), std::mem::zeroed());
            for signal in [SIGCHLD, SIGINT, SIGTERM, SIGHUP] {
                libc::sigaddset(&mut set, signal);
            }
            // While it is ignored, a tracee's stop sends none.
            libc::signal(SIGCHLD, libc::SIG_DFL);
            libc::sigprocmask(libc::SIG_BLOCK, &set, &mut inherited);
            match libc::signalfd(-1, &set, libc::SFD_CLOEXEC | libc::SFD_NONBLOCK) {
                -1 => return Err(io::Error::last_os_error()),
                fd => (File::from_raw_fd(fd), inherited),
            }
        };
        Ok(Self { signals, inherited, relays: Vec::new(), gdb: None, gdb_ending: None, must_end: false })
    }

    /// Keeps the signals that are blocked here from being blocked in a child.
    pub fn spare(&self, command: &mut Command) {
        let mask = self.inherited;
        // SAFETY: the hook makes one system call, and touches no lock and no allocator.
        unsafe {
            command.pre_exec(move || {
                libc::sigprocmask(libc::SIG_SETMASK, &mask, std::ptr::null_mut());
                Ok(())
            })
        };
    }

    /// Gives the writing end of a pipe whose content is passed on to `target`.
    pub fn relay_to(&mut self, target: BorrowedFd) -> io::Result<OwnedFd> {
        let (reader, writer) = io::pipe()?;
        // SAFETY: the descriptor is open and both commands take an integer. A refused size leaves the default.
        unsafe {
            libc::fcntl(reader.as_raw_fd(), libc::F_SETPIPE_SZ, PIPE_BYTES);
            libc::fcntl(reader.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK);
        }
        self.relays.push((OwnedFd::from(reader).into(), target.try_clone_to_owned()?.into()));
        Ok(writer.into())
    }

    pub fn is_relaying(&self) -> bool {
        !self.relays.is_empty()
    }

    /// Passes on up to a pipeful of each stream.
    pub fn relay(&mut self) {
        self.relays.retain_mut(|(pipe, target)| {
            let mut bytes = Vec::new();
            let read = pipe.take(PIPE_BYTES as u64).read_to_end(&mut bytes);
            let _ = target.write_all(&bytes);
            !matches!(read, Ok(0))
        });
    }

    /// Waits until something may have happened, and says whether `source` can be read. `sigint_ends` is
    /// false while Ctrl-C is meant for gdb.
    pub fn wait(&mut self, source: Option<BorrowedFd>, sigint_ends: bool) -> io::Result<bool> {
        let pipes = self.relays.iter().map(|(pipe, _)| pipe.as_fd());
        let all = source.into_iter().chain([self.signals.as_fd()]).chain(pipes);
        let mut polled: Vec<_> = all.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
        rustix::io::retry_on_intr(|| poll(&mut polled, None))?;
        let is_readable = source.is_some() && !polled[0].revents().is_empty();
        let mut records = [0; 8 * size_of::<libc::signalfd_siginfo>()];
        let length = self.signals.read(&mut records).unwrap_or(0);
        for record in records[..length].chunks(size_of::<libc::signalfd_siginfo>()) {
            let signal = i32::from(record[0]);
            self.must_end |= signal != SIGCHLD && (signal != SIGINT || sigint_ends);
        }
        self.relay();
        Ok(is_readable)
    }

    /// The next stop of any tracee, if there is one.
    pub fn any_stop(&mut self) -> Option<(Tracee, Stop)> {
        loop {
            let (process, stop) = Tracee::next_stop(-1, false).ok()??;
            if Some(process.0) != self.gdb {
                return Some((process, stop));
            }
            (self.gdb, self.gdb_ending) = (None, Some(stop));
        }
    }

    /// The next stop of `wanted`, if there is one. Other tracees, such as a wrapper, are let go.
    pub fn stop_of(&mut self, wanted: Option<Tracee>) -> Option<Stop> {
        loop {
            match self.any_stop()? {
                (process, stop) if Some(process) == wanted => return Some(stop),
                (process, Stop::Signal(signal)) => drop(process.detach(signal)),
                (process, _) => drop(process.detach(0)),
            }
        }
    }
}
