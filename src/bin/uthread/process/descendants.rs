//! Ends everything that a run started, and nothing else.
//!
//! Each run is a process group. A daemon that leaves its group is caught as well: the command is a
//! subreaper, so orphans become its children, and it ends them whenever no run is under way.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};
use std::sync::{LazyLock, Mutex, PoisonError};

use rustix::io::Errno;
use rustix::process::{self, Pid, Signal, WaitId, WaitIdOptions, WaitOptions};

struct Family {
    runs_under_way: usize,
    /// A shell that execs the command bequeaths its children, such as a process substitution.
    inherited: Vec<Pid>,
}

static FAMILY: LazyLock<Mutex<Family>> = LazyLock::new(|| {
    // SAFETY: restoring a default action installs no code. An ignored SIGCHLD would discard statuses.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
    // Where this is refused, process groups alone have to do.
    let _ = process::set_child_subreaper(Some(process::getpid()));
    Mutex::new(Family { runs_under_way: 0, inherited: children() })
});

/// Counts as a run under way for as long as it lives.
struct Turn;

impl Turn {
    fn take() -> Self {
        FAMILY.lock().unwrap_or_else(PoisonError::into_inner).runs_under_way += 1;
        Self
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut family = FAMILY.lock().unwrap_or_else(PoisonError::into_inner);
        family.runs_under_way -= 1;
        if family.runs_under_way == 0 {
            end_strays(&family.inherited);
        }
    }
}

pub struct Group {
    leader: Pid,
    reaped: bool,
    _turn: Turn,
}

impl Group {
    pub fn spawn(command: &mut Command) -> io::Result<(Self, Child)> {
        let turn = Turn::take();
        let child = command.process_group(0).spawn()?;
        Ok((Self { leader: Pid::from_child(&child), reaped: false, _turn: turn }, child))
    }

    pub fn leader(&self) -> Pid {
        self.leader
    }

    pub fn signal(&self, signal: Signal) {
        // The leader may have moved to another group. Failure means that nobody is left.
        if process::getpgid(Some(self.leader)) != Ok(self.leader) {
            let _ = process::kill_process(self.leader, signal);
        }
        let _ = process::kill_process_group(self.leader, signal);
    }

    /// Whether any process of the group has yet to exit.
    pub fn is_alive(&self) -> bool {
        processes().iter().any(|process| process.group == Some(self.leader) && !process.has_exited)
    }

    /// Kills what is left of the group, and gives the leader's status and resource usage.
    pub fn finish(mut self) -> io::Result<(ExitStatus, libc::rusage)> {
        self.reap()
    }

    fn reap(&mut self) -> io::Result<(ExitStatus, libc::rusage)> {
        self.signal(Signal::KILL);
        self.reaped = true;
        let mut status = 0;
        // SAFETY: `rusage` holds only integers, for which zero is valid.
        let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
        // SAFETY: both pointers are to live locals. The command's handlers restart the call.
        if unsafe { libc::wait4(self.leader.as_raw_pid(), &mut status, 0, &mut usage) } < 0 {
            return Err(io::Error::last_os_error());
        }
        while process::waitpgid(self.leader, WaitOptions::empty()).is_ok() {}
        Ok((ExitStatus::from_raw(status), usage))
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if !self.reaped {
            let _ = self.reap();
        }
    }
}

/// Ending a stray orphans its own children, so this goes on until a pass finds none.
fn end_strays(inherited: &[Pid]) {
    // No run starts in the command's own group, so an orphan in it descends from an inherited child.
    let is_stray =
        |child: &Pid| !inherited.contains(child) && process::getpgid(Some(*child)) != Ok(process::getpgrp());
    loop {
        let mut strays = children();
        strays.retain(|child| is_stray(child) && process::kill_process(*child, Signal::KILL).is_ok());
        if strays.is_empty() {
            return;
        }
        for stray in strays {
            let _ = process::waitpid(Some(stray), WaitOptions::empty());
        }
    }
}

fn children() -> Vec<Pid> {
    let peek = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    if matches!(process::waitid(WaitId::All, peek), Err(Errno::CHILD)) {
        return Vec::new();
    }
    children_of(process::getpid(), &processes()).collect()
}

/// Every process that the runs under way have started.
pub fn of_runs() -> Vec<Pid> {
    let all = processes();
    let is_of_a_run = |child: &Pid| process::getpgid(Some(*child)) != Ok(process::getpgrp());
    let mut found: Vec<_> = children_of(process::getpid(), &all).filter(is_of_a_run).collect();
    for index in 0..all.len() {
        let Some(&parent) = found.get(index) else { break };
        found.extend(children_of(parent, &all));
    }
    found
}

struct Process {
    id: Pid,
    has_exited: bool,
    parent: Option<Pid>,
    group: Option<Pid>,
}

fn children_of(parent: Pid, all: &[Process]) -> impl Iterator<Item = Pid> {
    all.iter().filter(move |process| process.parent == Some(parent)).map(|process| process.id)
}

/// Each process on the machine.
fn processes() -> Vec<Process> {
    let read = |entry: std::fs::DirEntry| {
        let id = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = std::fs::read(entry.path().join("stat")).ok()?;
        // After the name, which may hold anything, come the state, the parent and the group.
        let fields = String::from_utf8_lossy(stat.rsplit(|&byte| byte == b')').next()?);
        let mut fields = fields.split_whitespace();
        let has_exited = fields.next()? == "Z";
        let mut next_id = || fields.next()?.parse().ok().filter(|&raw| raw > 0).and_then(Pid::from_raw);
        Some(Process { id, has_exited, parent: next_id(), group: next_id() })
    };
    std::fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(read).collect()
}
