//! Builds the command that starts a program with given settings.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::config::{NOTICE_VARIABLE, VARIABLES};
use crate::error::{Context, Result};
use crate::program::Program;
use crate::settings::{PREFIX, Values};
use crate::{library, terminal};

/// Two names, because the number of variables has to be evened out as well as their length.
const PADDING: [&str; 2] = ["_UTHREAD_PAD", "_UTHREAD_EVEN"];
/// Coarse, so that a replay in another shell, with a few more variables, gets the same size.
const SIZE_STEP: usize = 32 << 10;

/// Without a `library` the program runs on glibc's threads. No setting is inherited but through `values`.
pub fn command(program: &Program, library: Option<&Path>, values: &Values) -> Command {
    let mut command = Command::new(&program.path);
    command.arg0(&program.words[0]).args(&program.words[1..]);
    for variable in VARIABLES {
        command.env_remove(variable.name);
    }
    command.envs(values.variables());
    match library::preload_list(library) {
        list if list.is_empty() => command.env_remove("LD_PRELOAD"),
        list => command.env("LD_PRELOAD", list),
    };
    if library.is_some() {
        // The library's own hook says the same, but a program's `__asan_default_options` replaces that.
        let mut options = OsString::from("verify_asan_link_order=0:");
        options.push(std::env::var_os("ASAN_OPTIONS").unwrap_or_default());
        command.env("ASAN_OPTIONS", options);
    }
    command
}

/// Turns off address randomisation for every program that this process starts from now on.
pub fn fix_addresses() {
    if let Err(cause) = disable_randomisation() {
        terminal::note(format!("cannot turn off address randomisation ({cause}), so a seed may not replay"));
    }
}

pub fn disable_randomisation() -> std::io::Result<()> {
    const QUERY: libc::c_ulong = 0xffff_ffff;
    // SAFETY: `personality` takes no pointer, and this flag matters only at the next `execve`.
    let refused = unsafe {
        let current = libc::personality(QUERY);
        current < 0 || libc::personality((current | libc::ADDR_NO_RANDOMIZE) as libc::c_ulong) < 0
    };
    if refused { Err(std::io::Error::last_os_error()) } else { Ok(()) }
}

/// Pads the environment to a size that does not depend on the settings or on the shell's own
/// variables. It lies at the top of the main stack, so its size moves every address there.
pub fn fix_environment_size(command: &mut Command) {
    let mut environment: BTreeMap<OsString, OsString> = std::env::vars_os().collect();
    command.env_remove(PADDING[1]).env(PADDING[0], "");
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => environment.insert(name.into(), value.into()),
            None => environment.remove(name),
        };
    }
    // The kernel aligns the strings and the array of pointers to them separately, to 16 bytes.
    if environment.len() % 2 == 1 {
        command.env(PADDING[1], "");
        environment.insert(PADDING[1].into(), OsString::new());
    }

    let size =
        |(name, value): (&OsString, &OsString)| name.len() + value.len() + "=\0".len() + size_of::<usize>();
    let total: usize = environment.iter().map(size).sum();
    let steady: usize = environment.iter().filter(|(name, _)| !varies(name)).map(size).sum();
    let target = total.max(steady + SIZE_STEP / 8).next_multiple_of(SIZE_STEP);
    command.env(PADDING[0], ".".repeat(target - total));
}

fn varies(name: &OsStr) -> bool {
    name.as_bytes().starts_with(PREFIX.as_bytes())
        || ["_", NOTICE_VARIABLE, "SHLVL", "OLDPWD", "PWD"].iter().chain(&PADDING).any(|other| name == *other)
}

/// A directory into which each threaded process of one run writes a file.
pub struct OutputDirectory(TempDir);

impl OutputDirectory {
    pub fn new() -> Result<Self> {
        Ok(Self(TempDir::with_prefix("uthread-").context("cannot make a temporary directory")?))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// In order of process id, which is nearly always the order in which the processes began.
    pub fn files(&self) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(self.path()).into_iter().flatten().flatten();
        let mut files: Vec<_> = entries.map(|entry| entry.path()).collect();
        files.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
        files
    }
}
