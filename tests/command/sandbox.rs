//! A directory of its own for each test, and commands that run in it under a time limit.

use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const UTHREAD: &str = env!("CARGO_BIN_EXE_uthread");

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        fs::set_permissions(sandbox.0.path(), Permissions::from_mode(0o700)).unwrap();
        for name in ["home", "tmp"] {
            sandbox.directory(name, 0o700);
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    pub fn directory(&self, name: &str, mode: u32) -> PathBuf {
        fs::create_dir_all(self.path(name)).unwrap();
        self.chmod(name, mode);
        self.path(name)
    }

    pub fn chmod(&self, name: impl AsRef<Path>, mode: u32) {
        fs::set_permissions(self.0.path().join(name), Permissions::from_mode(mode)).unwrap();
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Compiles `programs/NAME.c` to the sandbox, under the last part of NAME.
    pub fn compile(&self, name: &str, flags: &[&str]) {
        let source = format!("{}/tests/command/programs/{name}.c", env!("CARGO_MANIFEST_DIR"));
        self.command("gcc")
            .args([
                "-g",
                "-pthread",
                "-Wall",
                "-Wextra",
                "-Werror",
                &source,
                "-o",
                name.rsplit('/').next().unwrap(),
            ])
            .args(flags)
            .exits(0);
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("timeout");
        command.args(["--kill-after=10", "180"]).arg(program).current_dir(self.0.path()).stdin(Stdio::null());
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap());
        command.env("HOME", self.path("home")).env("TMPDIR", self.path("tmp"));
        command
    }

    /// `options` are split at spaces.
    pub fn uthread(&self, options: &str) -> Command {
        let mut command = self.command(UTHREAD);
        command.args(options.split_whitespace());
        command
    }

    /// In `script`, `$U` is the command.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = self.command("sh");
        command.args(["-c", script]).env("U", UTHREAD);
        command
    }
}

#[derive(Debug)]
pub struct Said {
    pub out: String,
    pub err: String,
}

pub trait Expect {
    fn exits(&mut self, status: i32) -> Said;

    /// Expects `status`, and an error that mentions `cause`.
    #[track_caller]
    fn refuses(&mut self, status: i32, cause: &str) {
        assert_has(&self.exits(status).err, cause);
    }
}

impl Expect for Command {
    #[track_caller]
    fn exits(&mut self, expected: i32) -> Said {
        let Output { status, stdout, stderr } = self.output().unwrap();
        let [out, err] = [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert_eq!(status.code(), Some(expected), "{self:?}: {status}\n{out}\n{err}");
        Said { out, err }
    }
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

/// Checks that each process id listed in `pids` is gone.
#[track_caller]
pub fn assert_all_ended(pids: &str) {
    assert!(!pids.trim().is_empty());
    for pid in pids.split_whitespace() {
        assert!(!Path::new("/proc").join(pid).exists(), "process {pid} was left behind");
    }
}
