//! Starts a program under `ptrace`, and brings the process to be debugged to its entry point.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use super::breakpoints::INT3;
use super::events::Events;
use super::loader;
use crate::error::{Context, Error, Result};
use crate::inspect::{Memory, Stop, Tracee};
use crate::process::Ending;
use crate::program::{self, Program};
use crate::settings::Values;
use crate::{launch, library, shell};

/// What a debugged process reports.
pub const FOLLOWED: i32 = libc::PTRACE_O_TRACEEXEC
    | libc::PTRACE_O_TRACEFORK
    | libc::PTRACE_O_TRACEVFORK
    | libc::PTRACE_O_TRACEVFORKDONE
    | libc::PTRACE_O_TRACECLONE;

/// Which of the processes that a wrapper starts is to be debugged.
pub struct Choice {
    /// Its program's name, or its whole command line.
    pub name: OsString,
    /// How many such to pass over.
    pub skip: u32,
}

pub struct Launch {
    pub program: Program,
    pub values: Values,
    pub choice: Option<Choice>,
    pub piped: bool,
    pub input: Option<PathBuf>,
    /// gdb or the protocol has standard input, which the program may then have only if it is a terminal.
    pub input_is_taken: bool,
    /// The protocol has standard output.
    pub output_is_taken: bool,
}

impl Launch {
    pub fn start(&self, events: &mut Events) -> Result<Tracee> {
        let first = spawn_traced(self.command(events)?)?;
        let (chosen, others) = self.await_exec(first, events)?;
        // They are let go as they stop.
        others.into_iter().for_each(|other| drop(Tracee(other).interrupt()));
        chosen.set_options(FOLLOWED | libc::PTRACE_O_EXITKILL).context("cannot trace the program")?;
        match run_to_entry(chosen, events).context("cannot trace the program")? {
            None => Ok(chosen),
            Some(ending) => Err(Error::new(format!("the program {ending} while its libraries were loaded"))),
        }
    }

    fn command(&self, events: &mut Events) -> Result<Command> {
        let mut command = launch::command(&self.program, Some(&library::unpack()?), &self.values);
        if self.values.parse()?.policy.explores() {
            launch::fix_environment_size(&mut command);
        }
        // As under gdb itself, addresses are the same each time.
        launch::fix_addresses();
        events.spare(&mut command);

        let is_terminal = io::stdin().is_terminal();
        let reads_terminal = is_terminal && !self.piped && self.input.is_none() && self.choice.is_none();
        if let Some(path) = &self.input {
            command.stdin(File::open(path).context(format_args!("cannot read {}", shell::quote(path)))?);
        } else if !reads_terminal && (is_terminal || self.input_is_taken) {
            command.stdin(Stdio::null());
        }
        if !reads_terminal {
            // Ctrl-C is for gdb, and would end a wrapper.
            command.process_group(0);
        }
        let (stdout, stderr) = (io::stdout(), io::stderr());
        let output = if self.output_is_taken { stderr.as_fd() } else { stdout.as_fd() };
        let attempt = "cannot pass on the program's output";
        if self.piped {
            command.stdout(events.relay_to(output).context(attempt)?);
            command.stderr(events.relay_to(stderr.as_fd()).context(attempt)?);
        } else {
            command.stdout(output.try_clone_to_owned().context(attempt)?);
        }
        Ok(command)
    }

    /// Follows every descendant until the chosen one has loaded its program. Also gives the others.
    fn await_exec(&self, first: Tracee, events: &mut Events) -> Result<(Tracee, BTreeSet<i32>)> {
        let mut traced = BTreeSet::from([first.0]);
        let mut left = self.choice.as_ref().map_or(0, |choice| choice.skip);
        while !traced.is_empty() {
            let Some((process, stop)) = events.any_stop() else {
                events.wait(None, true).context("cannot wait for the program")?;
                if events.must_end {
                    traced.iter().for_each(|&pid| Tracee(pid).send(libc::SIGKILL));
                    return Err(Error::new("interrupted"));
                }
                continue;
            };
            traced.insert(process.0);
            // A process may be killed at any moment, and its end is then the next stop.
            let _ = match stop {
                Stop::Exited(_) | Stop::Killed(_) if process == first => break,
                Stop::Exited(_) | Stop::Killed(_) => {
                    traced.remove(&process.0);
                    continue;
                }
                Stop::Event(libc::PTRACE_EVENT_EXEC)
                    if self.choice.as_ref().is_none_or(|c| c.matches(process)) =>
                {
                    if left == 0 {
                        traced.remove(&process.0);
                        return Ok((process, traced));
                    }
                    left -= 1;
                    process.resume(0)
                }
                Stop::Signal(signal) => process.resume(signal),
                Stop::Suspended => process.listen(),
                Stop::Event(_) | Stop::Interrupted => process.resume(0),
            };
        }
        events.relay();
        let name = self.choice.as_ref().map_or(self.program.name(), |choice| shell::quote(&choice.name));
        Err(Error::new(format!("the program ended without starting {name}")))
    }
}

impl Choice {
    fn matches(&self, process: Tracee) -> bool {
        let line = fs::read(format!("/proc/{}/cmdline", process.0)).unwrap_or_default();
        let words: Vec<&[u8]> = line.strip_suffix(b"\0").unwrap_or(&line).split(|&byte| byte == 0).collect();
        let name = self.name.as_bytes();
        words.join(&b' ') == name
            || words[0] == name
            || words[0].rsplit(|&byte| byte == b'/').next() == Some(name)
    }
}

/// The child waits just before its `execve` until it has been seized.
fn spawn_traced(mut command: Command) -> Result<Tracee> {
    let attempt = "cannot start the program";
    let ((mut pid_reader, pid_writer), (go_reader, mut go_writer)) =
        (io::pipe().context(attempt)?, io::pipe().context(attempt)?);
    let go_writer_fd = go_writer.as_raw_fd();
    // SAFETY: the hook only makes system calls, and the descriptor that it closes is the child's own copy.
    unsafe {
        command.pre_exec(move || {
            libc::close(go_writer_fd);
            (&pid_writer).write_all(&std::process::id().to_ne_bytes())?;
            (&go_reader).read_exact(&mut [0])
        })
    };
    let name = command.get_program().to_owned();
    let spawner = std::thread::spawn(move || command.spawn().map(drop));
    let mut pid = [0; 4];
    let seized =
        pid_reader.read_exact(&mut pid).ok().map(|()| Tracee::seize(i32::from_ne_bytes(pid), FOLLOWED));
    if let Some(Ok(_)) = seized {
        go_writer.write_all(&[1]).context(attempt)?;
    }
    drop(go_writer);
    let spawned = spawner.join().expect("spawning does not panic");
    let tracee = seized.transpose()?;
    spawned.map_err(|cause| program::cannot_start(&name, &cause))?;
    tracee.ok_or_else(|| Error::new(attempt))
}

/// Lets the loader do its work, so that gdb finds the libraries. Gives the ending if there is one before then.
pub fn run_to_entry(tracee: Tracee, events: &mut Events) -> io::Result<Option<Ending>> {
    let memory = Memory::open(tracee.0)?;
    let entry = loader::auxiliary(tracee.0, libc::AT_ENTRY).ok_or(io::ErrorKind::NotFound)?;
    let original: [u8; 1] = memory.read(entry)?;
    memory.write(entry, &[INT3])?;
    let mut signal = 0;
    loop {
        tracee.resume(std::mem::take(&mut signal))?;
        let stop = loop {
            match events.stop_of(Some(tracee)) {
                Some(stop) => break stop,
                None if events.must_end => tracee.send(libc::SIGKILL),
                None => {}
            }
            events.wait(None, true)?;
        };
        match stop {
            Stop::Exited(status) => return Ok(Some(Ending::Exited(status))),
            Stop::Killed(signal) => return Ok(Some(Ending::Killed(signal))),
            Stop::Event(libc::PTRACE_EVENT_EXEC) => return run_to_entry(tracee, events),
            Stop::Signal(libc::SIGTRAP) if tracee.registers()?.rip == entry as u64 + 1 => {
                memory.write(entry, &original)?;
                tracee.set_registers(&libc::user_regs_struct { rip: entry as u64, ..tracee.registers()? })?;
                return Ok(None);
            }
            Stop::Signal(other) => signal = other,
            _ => {}
        }
    }
}
