//! Runs one program in a clean environment and a directory of its own, under a time limit.

use std::ffi::OsStr;
use std::fmt;
use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, kill_process_group, waitid};
use serde_json::Value;
use tempfile::TempDir;

use crate::compile;

/// The library under test.
pub fn library() -> PathBuf {
    let path = std::env::var_os("TEST_LIBRARY").unwrap_or_else(|| env!("UTHREAD_LIBRARY").into());
    fs::canonicalize(&path).unwrap_or_else(|error| panic!("{path:?}: {error}"))
}

fn time_limit() -> Duration {
    let seconds = std::env::var("TEST_TIMEOUT").map_or(30, |text| text.parse().expect("whole seconds"));
    Duration::from_secs(seconds)
}

/// A run that has not started.
pub struct Run {
    command: Command,
}

impl Run {
    pub fn native(program: &Path) -> Self {
        let mut command = Command::new(program);
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        Self { command }
    }

    pub fn preloaded(program: &Path) -> Self {
        Self::native(program).env("LD_PRELOAD", library())
    }

    /// A preloaded run of a program in `tests/programs/subjects`.
    pub fn subject(name: &str) -> Self {
        Self::preloaded(&compile::program(&format!("subjects/{name}")))
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    /// Adds settings written as `POLICY=rr QUANTUM=1ms`, without their common prefix.
    pub fn settings(self, settings: &str) -> Self {
        settings.split_whitespace().fold(self, |run, setting| {
            let (name, value) = setting.split_once('=').expect("a setting is NAME=value");
            run.env(&format!("UTHREAD_{name}"), value)
        })
    }

    pub fn arg(mut self, argument: impl AsRef<OsStr>) -> Self {
        self.command.arg(argument);
        self
    }

    pub fn start(mut self) -> Running {
        let description = format!("{:?}", self.command);
        let directory = TempDir::with_prefix("uthread-test-").unwrap();
        let work = directory.path().join("work");
        fs::create_dir(&work).unwrap();
        // A program that gives up root still writes its statistics here.
        fs::set_permissions(&work, Permissions::from_mode(0o777)).unwrap();
        let child = self
            .command
            .current_dir(&work)
            .env("TMPDIR", &work)
            .env("CHECK_WITNESS", directory.path().join("witness"))
            .stdin(Stdio::piped())
            .stdout(File::create(directory.path().join("stdout")).unwrap())
            .stderr(File::create(directory.path().join("stderr")).unwrap())
            .process_group(0)
            .spawn()
            .unwrap_or_else(|error| panic!("{description}: {error}"));
        Running { group: Group(child), description, directory, deadline: Instant::now() + time_limit() }
    }

    pub fn finish(self) -> Outcome {
        self.start().finish()
    }
}

/// A process and its descendants, which end when this is dropped. The leader is reaped only then, so
/// that the group's id cannot have passed to anyone else.
struct Group(Child);

impl Group {
    fn id(&self) -> Pid {
        Pid::from_child(&self.0)
    }

    /// Whether the leader has exited, or `None` once it has been reaped.
    fn has_exited(&self) -> Option<bool> {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        waitid(WaitId::Pid(self.id()), options).ok().map(|status| status.is_some())
    }

    fn end(&mut self) -> ExitStatus {
        if self.has_exited().is_some() {
            // The group may hold nothing but the exited leader.
            let _ = kill_process_group(self.id(), Signal::KILL);
        }
        self.0.wait().unwrap()
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.end();
    }
}

pub struct Running {
    group: Group,
    description: String,
    directory: TempDir,
    deadline: Instant,
}

impl Running {
    pub fn pid(&self) -> u32 {
        self.group.0.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.group.id(), signal).unwrap();
    }

    pub fn send(&mut self, input: &str) {
        self.group.0.stdin.as_mut().unwrap().write_all(input.as_bytes()).unwrap();
    }

    /// What the program has written so far to `stdout` or `stderr`.
    pub fn output(&self, stream: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.directory.path().join(stream)).unwrap()).into_owned()
    }

    pub fn is_alive(&self) -> bool {
        self.group.has_exited() == Some(false)
    }

    pub fn await_output(&self, stream: &str, text: &str) {
        self.wait_until(text, || self.output(stream).contains(text) || !self.is_alive());
        assert!(self.output(stream).contains(text), "ended without {text:?}: {self:?}");
    }

    pub fn wait_until(&self, what: &str, mut condition: impl FnMut() -> bool) {
        while !condition() {
            assert!(Instant::now() < self.deadline, "timed out waiting for {what}: {self:?}");
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    pub fn finish(mut self) -> Outcome {
        drop(self.group.0.stdin.take());
        self.wait_until("the exit", || !self.is_alive());
        Outcome {
            pid: self.pid(),
            status: self.group.end(),
            stdout: self.output("stdout"),
            stderr: self.output("stderr"),
            description: self.description,
            directory: self.directory,
        }
    }
}

impl fmt::Debug for Running {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (stdout, stderr) = (self.output("stdout"), self.output("stderr"));
        write!(f, "\n{}\n--- stdout\n{stdout}--- stderr\n{stderr}", self.description)
    }
}

pub struct Outcome {
    pub pid: u32,
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
    description: String,
    directory: TempDir,
}

impl Outcome {
    /// Whether a thread of the program saw that it was a user-level thread.
    pub fn ran_on_the_runtime(&self) -> bool {
        self.directory.path().join("witness").exists()
    }

    /// The names of the files left in the program's working directory.
    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.directory.path().join("work")).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }

    pub fn file(&self, name: &str) -> String {
        fs::read_to_string(self.directory.path().join("work").join(name))
            .unwrap_or_else(|error| panic!("{name}: {error}: {self:?}"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.file(name)).unwrap_or_else(|error| panic!("{name}: {error}: {self:?}"))
    }

    /// Asserts that stderr is exactly one line, and gives it.
    #[track_caller]
    pub fn only_message(&self) -> &str {
        assert!(self.stderr.starts_with("uthread: ") && self.stderr.lines().count() == 1, "{self:?}");
        &self.stderr
    }

    /// Asserts that the program succeeded on the runtime, with nothing on stderr.
    #[track_caller]
    pub fn clean(self) -> Self {
        assert!(self.status.success() && self.stderr.is_empty(), "{self:?}");
        assert!(self.ran_on_the_runtime(), "the runtime was not active: {self:?}");
        self
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { description, status, stdout, stderr, .. } = self;
        write!(f, "\n{description}\n{status}\n--- stdout\n{stdout}--- stderr\n{stderr}")
    }
}
