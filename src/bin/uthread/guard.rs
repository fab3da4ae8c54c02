//! Keeps output options from destroying files.
//!
//! An option takes the next word as its file, so one forgotten word aims it at the program or at an
//! input. Every output option of every subcommand is therefore put to one [`Guard`].

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::config::{Settings, StatsTarget};
use crate::error::{Error, Result};
use crate::export::Export;
use crate::{program, shell};

const OPTIONS: [&str; 8] = [
    "--stats",
    "--trace",
    "--schedule",
    "--coverage",
    "--html",
    "--export-json",
    "--export-csv",
    "--export-markdown",
];
/// These start a command in a shell, whether or not a file on `PATH` has their name.
const SHELL_WORDS: [&str; 3] = ["time", "exec", "command"];

/// What an option writes.
#[derive(Clone, Copy)]
pub enum Format {
    Json,
    Csv,
    Markdown,
    Html,
}

impl Format {
    /// Whether the name or the first bytes show that the file is meant for such output.
    fn suits(self, path: &Path, start: &[u8]) -> bool {
        let extensions: &[&str] = match self {
            Self::Json => &["json"],
            Self::Csv => &["csv"],
            Self::Markdown => &["md", "markdown"],
            Self::Html => &["html", "htm"],
        };
        let extension = path.extension().unwrap_or_default();
        self.begins(start) || extensions.iter().any(|known| extension.eq_ignore_ascii_case(known))
    }

    fn begins(self, start: &[u8]) -> bool {
        let openings: &[&str] = match self {
            Self::Json => &["{\"version\"", "{\"traceEvents\"", "{\n  \"version\"", "{\n  \"failures\""],
            Self::Csv => &["policy,"],
            Self::Markdown => &["Command: "],
            Self::Html => &["<!DOCTYPE html>"],
        };
        openings.iter().any(|opening| start.starts_with(opening.as_bytes()))
    }
}

#[derive(Default)]
pub struct Guard {
    /// The program and its arguments, as typed.
    words: Vec<OsString>,
    /// Files that this command reads or writes, and what each is to the user.
    in_use: Vec<(PathBuf, String)>,
}

impl Guard {
    /// For a subcommand that runs `words`, perhaps with the file `input` as standard input.
    pub fn running(words: &[OsString], input: Option<&Path>) -> Self {
        let mut guard = Self { words: words.to_vec(), in_use: Vec::new() };
        guard.spare(input.unwrap_or(Path::new("/dev/stdin")), "the input");
        guard
    }

    pub fn spare(&mut self, path: &Path, what: &str) {
        self.in_use.push((path.into(), what.into()));
    }

    /// Checks and opens a file that the command writes, if `option` was given.
    pub fn open(&mut self, option: &str, path: Option<&Path>, format: Format) -> Result<Option<Export>> {
        let Some(path) = path else { return Ok(None) };
        if !Export::means_standard_output(path) {
            self.check(option, path, format)?;
            self.spare(path, &format!("another export, that of {option}"));
        }
        Export::open(path).map(Some)
    }

    /// Checks the files that the library will write.
    pub fn check_settings(&mut self, settings: &Settings) -> Result<()> {
        let stats = match &settings.stats {
            Some(StatsTarget::Json(path)) => Some(path),
            _ => None,
        };
        for (option, path) in [
            ("--stats", stats),
            ("--trace", settings.trace.as_ref()),
            ("--schedule", settings.schedule.as_ref()),
            ("--coverage", settings.coverage.as_ref()),
        ] {
            let Some(path) = path.map(|path| path.expand(std::process::id())) else { continue };
            let path = Path::new(OsStr::from_bytes(&path));
            // The library writes to these in order, and overwrites nothing.
            if !["/dev/stdout", "/dev/stderr"].iter().any(|stream| is_same_file(path, Path::new(stream))) {
                self.check(option, path, Format::Json)?;
                self.spare(path, &format!("the file of {option}"));
            }
        }
        Ok(())
    }

    fn check(&self, option: &str, path: &Path, format: Format) -> Result<()> {
        let name = shell::quote(path);
        let start = first_bytes(path);
        if is_program(&start) {
            return Err(Error::new(format!(
                "{option} would overwrite the program {name}\n{}",
                advice(option, path.as_os_str(), &self.words)
            )));
        }
        if let Some((_, what)) = self.in_use.iter().find(|(other, _)| is_same_file(path, other)) {
            return Err(Error::new(format!("{option}: {name} is also {what}, and would be overwritten")));
        }
        if format.begins(&start) {
            return Ok(());
        }
        if self.may_have_swallowed(option, path) && is_command(path.as_os_str()) {
            return Err(Error::new(mistaken(option, path.as_os_str(), &self.words)));
        }
        // One word may be a whole quoted command.
        let parts = self.words.iter().flat_map(|word| word.as_bytes().split(|byte| b" \t<=".contains(byte)));
        let mut arguments = parts.map(OsStr::from_bytes).chain(self.words.iter().map(OsString::as_os_str));
        let is_argument = arguments.any(|word| is_same_file(path, Path::new(word)));
        if !start.is_empty() && (is_argument || !format.suits(path, &start)) {
            let what = match () {
                () if is_argument => "an argument of the program",
                () if start.starts_with(b"{\"traceEvents\"") => "a trace",
                () => "not a file of the kind that it writes",
            };
            return Err(Error::new(format!(
                "{option} would overwrite {name}, which is {what}\n  \
                 The word after {option} is the file to write. To replace this one, remove it first."
            )));
        }
        Ok(())
    }

    /// Whether `path` is a word of its own after `option`, with no `--` to show where the program starts.
    fn may_have_swallowed(&self, option: &str, path: &Path) -> bool {
        let typed: Vec<_> = std::env::args_os().collect();
        let options = &typed[..typed.len().saturating_sub(self.words.len())];
        !self.words.is_empty() && options.ends_with(&[option.into(), path.into()])
    }
}

/// Explains a command line that does not parse because an output option has taken the program's
/// name, as in `run --stats xz -T4`.
pub fn explain_slip(typed: &[OsString]) -> Option<String> {
    if typed.iter().any(|word| word == "--") {
        return None;
    }
    typed.windows(2).enumerate().find_map(|(index, pair)| {
        let option = OPTIONS.iter().find(|option| pair[0] == **option)?;
        is_command(&pair[1]).then(|| mistaken(option, &pair[1], &typed[index + 2..]))
    })
}

fn mistaken(option: &str, word: &OsStr, rest: &[OsString]) -> String {
    let name = shell::quote(word);
    format!("{option} took {name}, which is a command, for the file to write\n{}", advice(option, word, rest))
}

fn advice(option: &str, word: &OsStr, rest: &[OsString]) -> String {
    let command = shell::join([word].into_iter().chain(rest.iter().map(OsString::as_os_str)));
    let file = if option == "--stats" { "" } else { " FILE" };
    format!("  Put `--` before the program: {option}{file} -- {command}")
}

fn is_command(word: &OsStr) -> bool {
    SHELL_WORDS.iter().any(|known| word == *known)
        || program::locate(word).is_ok_and(|path| is_program(&first_bytes(&path)))
}

fn is_program(start: &[u8]) -> bool {
    start.starts_with(b"\x7fELF") || start.starts_with(b"#!")
}

/// Empty for anything but a regular file, since reading a pipe or a device would consume it.
fn first_bytes(path: &Path) -> Vec<u8> {
    let mut start = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(64).read_to_end(&mut start));
    }
    start
}

/// Devices and pipes can be shared, and so never count.
fn is_same_file(one: &Path, other: &Path) -> bool {
    match (fs::metadata(one), fs::metadata(other)) {
        (Ok(a), Ok(b)) => a.is_file() && (a.dev(), a.ino()) == (b.dev(), b.ino()),
        (Err(_), Err(_)) => std::path::absolute(one).ok() == std::path::absolute(other).ok(),
        _ => false,
    }
}
