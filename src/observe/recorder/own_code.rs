//! Tells the user's own code from that of their dependencies.

use crate::observe::own;
use crate::observe::symbols::Frame;

/// Where the sources of dependencies lie, besides those that no backtrace counts as the program.
const DEPENDENCIES: [&str; 6] =
    ["/.cargo/", "/usr/lib/go", "/usr/local/go/", "/pkg/mod/", "/usr/src/", "/_deps/"];

/// Gives a test of whether an instruction has a source line that the user wrote.
pub fn recogniser() -> impl FnMut(usize) -> bool {
    let mut symbols = own::symbols();
    move |address| symbols.frames(address).iter().any(is_own)
}

fn is_own(frame: &Frame) -> bool {
    let is_dependency = |file: &String| DEPENDENCIES.iter().any(|directory| file.contains(directory));
    frame.is_program() && frame.file.as_ref().is_some_and(|file| !is_dependency(file))
}
