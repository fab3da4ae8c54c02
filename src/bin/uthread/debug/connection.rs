//! How gdb reaches the server: through a private socket or through pipes, and never through the network.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::fs::Mode;
use rustix::process::umask;
use tempfile::TempDir;

use super::events::Events;
use super::wire::Wire;
use crate::error::{Context, Error, Result};
use crate::{program, shell};

/// The name of a socket is short, and gdb would take one with a colon for a host and a port.
pub fn private_directory() -> Result<TempDir> {
    let is_plain = |path: &PathBuf| {
        let is_plain =
            |text: &str| text.len() < 64 && !text.contains(|c: char| c == ':' || c.is_whitespace());
        path.is_absolute() && path.to_str().is_some_and(is_plain)
    };
    let parent = Some(std::env::temp_dir()).filter(is_plain).unwrap_or_else(|| "/tmp".into());
    let made = tempfile::Builder::new()
        .prefix("uthread-")
        .permissions(Permissions::from_mode(0o700))
        .tempdir_in(parent);
    made.context("cannot make a temporary directory")
}

pub fn standard_streams() -> Result<Wire> {
    let [input, output] = [io::stdin().as_fd(), io::stdout().as_fd()].map(|fd| fd.try_clone_to_owned());
    let attempt = "cannot use standard input and output";
    Ok(Wire::new(input.context(attempt)?.into(), output.context(attempt)?.into()))
}

/// Its file is removed when it is dropped.
pub struct Socket {
    listener: UnixListener,
    path: PathBuf,
}

impl Socket {
    pub fn listen(path: &Path) -> Result<Self> {
        let old = umask(Mode::from_raw_mode(0o177));
        let listener = UnixListener::bind(path);
        umask(old);
        Ok(Self {
            listener: listener.context(format_args!("cannot make the socket {}", shell::quote(path)))?,
            path: path.into(),
        })
    }

    pub fn accept(self, events: &mut Events) -> Result<Wire> {
        let attempt = "cannot wait for gdb";
        while !events.wait(Some(self.listener.as_fd()), events.gdb.is_none()).context(attempt)? {
            events.stop_of(None);
            if events.must_end || events.gdb_ending.is_some() {
                return Err(Error::new("gdb did not connect"));
            }
        }
        let stream = File::from(OwnedFd::from(self.listener.accept().context(attempt)?.0));
        Ok(Wire::new(stream.try_clone().context(attempt)?, stream))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

pub struct Gdb(PathBuf);

impl Gdb {
    pub fn find(name: &OsStr) -> Result<Self> {
        let missing = |cause| {
            Error::new(format!(
                "cannot run {}: {cause}; install gdb, or name one with --gdb",
                shell::quote(name)
            ))
        };
        program::locate(name).map(Self).map_err(missing)
    }

    pub fn start(
        self,
        socket: &Path,
        is_seeded: bool,
        batch: bool,
        commands: &[OsString],
        events: &mut Events,
    ) -> Result<()> {
        let mut gdb = Command::new(&self.0);
        gdb.arg(if batch { "-batch" } else { "-quiet" });
        // The files are local, and the server may take long to answer for a great many threads.
        gdb.args(["-iex", "set sysroot /", "-iex", "set remotetimeout 600"]);
        if is_seeded {
            // A function that gdb calls may pass switch points, which would change the schedule.
            gdb.args(["-iex", "set may-call-functions off"]);
        }
        gdb.arg("-ex").arg(format!("target extended-remote {}", socket.display()));
        for command in commands {
            gdb.arg("-ex").arg(command);
        }
        events.spare(&mut gdb);
        let child = gdb.spawn().context(format_args!("cannot run {}", shell::quote(&self.0)))?;
        events.gdb = Some(child.id() as i32);
        Ok(())
    }
}
