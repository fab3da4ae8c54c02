//! A stack as reports show it: the program's own frames, under the library function that it called.

use super::Frame;
use crate::observe::text::printable;
use std::fmt;

const MOST_FRAMES: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Backtrace {
    /// The function of the C library, or of ours, that the thread is in.
    pub inside: Option<String>,
    /// Innermost first. A stack with none of the program's frames keeps all of its own.
    pub frames: Vec<Frame>,
}

impl Backtrace {
    pub fn new(mut frames: Vec<Frame>) -> Self {
        let Some(first) = frames.iter().position(Frame::is_program) else {
            return Self { inside: None, frames };
        };
        let is_c_function = |name: &&String| !name.contains("::") && !name.starts_with('_');
        let inside = frames[..first].iter().filter(|frame| frame.file.is_none());
        let inside = inside.filter_map(|frame| frame.function.as_ref()).rfind(is_c_function).cloned();
        frames.retain(Frame::is_program);
        // The start-up code below the program's first function is the same for every thread. Where the
        // program has debug information, the part of that code linked into it is told by having none.
        let module = frames.last().and_then(|last| last.module.clone());
        if let Some(last) = frames.iter().rposition(|frame| frame.file.is_some() && frame.module == module) {
            frames.truncate(last + 1);
        }
        Self { inside, frames }
    }
}

impl fmt::Display for Backtrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(function) = &self.inside {
            writeln!(f, "    in {}", printable(function))?;
        }
        for (depth, frame) in self.frames.iter().take(MOST_FRAMES).enumerate() {
            writeln!(f, "    #{depth} {frame}")?;
        }
        if self.frames.len() > MOST_FRAMES { writeln!(f, "    ...") } else { Ok(()) }
    }
}
