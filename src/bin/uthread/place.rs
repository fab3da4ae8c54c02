//! A place in the user's source.

use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::observe::symbols::Frame;
use crate::terminal::printable;

/// A trace can name any file, and a line of it ends up in a page that may be passed on.
const SOURCES: &str = "c h cc cpp cxx c++ C hh hpp hxx inl ipp tcc inc rs go zig d f f90 m mm cu S s";
const LARGEST_SOURCE: u64 = 64 << 20;
const LONGEST_LINE: usize = 120;

#[derive(Clone, Default, Deserialize, Serialize, PartialEq, Eq)]
pub struct Place {
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
}

impl From<Frame> for Place {
    fn from(Frame { function, file, line, .. }: Frame) -> Self {
        Self { function, file, line }
    }
}

impl Place {
    /// The text of the line, if the source is still there.
    pub fn source(&self) -> Option<String> {
        let path = Path::new(self.file.as_ref()?);
        let extension = path.extension().filter(|_| path.is_file())?;
        SOURCES.split(' ').find(|known| extension == *known)?;
        let mut lines = BufReader::new(File::open(path).ok()?.take(LARGEST_SOURCE)).split(b'\n');
        let line = lines.nth(self.line?.checked_sub(1)? as usize)?.ok()?;
        let text = String::from_utf8_lossy(&line).trim().replace('\t', " ");
        Some(printable(&console::truncate_str(&text, LONGEST_LINE, "...")))
    }

    /// ` in PLACE`, or nothing if it is unknown.
    pub fn suffix(&self) -> String {
        if *self == Self::default() { String::new() } else { format!(" in {self}") }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let source = self
            .file
            .as_ref()
            .map(|file| self.line.map_or_else(|| file.clone(), |line| format!("{file}:{line}")));
        let parts: Vec<String> = self.function.iter().cloned().chain(source).collect();
        formatter.write_str(&printable(&shorten(&parts.join(" at "))))
    }
}

/// Makes the paths in a report relative, where they are under the current directory.
pub fn shorten(text: &str) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    if here.parent().is_none() {
        text.into()
    } else {
        text.replace(&format!(" at {}/", here.display()), " at ")
    }
}
