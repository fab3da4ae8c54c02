//! This very process, as a source of symbols.

#[cfg(test)]
pub mod tests;

use super::event::Registers;
use super::symbols::{Code, Frame, Image, Process, Symbols};
use crate::sys::maps::{self, Mapping};
use rustix::fs::readlink;

struct Own {
    runtime: usize,
}

pub fn symbols() -> Symbols {
    // In unit tests this code and the program are one file, which counts as the program.
    Symbols::of(Own { runtime: if cfg!(test) { 0 } else { symbols as *const () as usize } })
}

/// The calls in progress in code that the runtime called and a signal stopped, innermost first.
pub fn backtrace(registers: &Registers) -> Vec<String> {
    let mut symbols = symbols();
    let stack = symbols.unwind(registers, true, &|address| crate::sys::user::read(address).ok());
    let frames = stack
        .iter()
        .take_while(|&&at| !crate::sys::image::Image::own().code().any(|code| code.range.contains(&at)));
    frames.flat_map(|&at| symbols.frames(at)).map(|frame| frame.to_string()).collect()
}

/// The function at `address`, or else its place in its file, which is the same in every run.
pub fn function_name(symbols: &mut Symbols, address: usize) -> String {
    symbols.object(address).unwrap_or_else(|| match symbols.frames(address).pop() {
        Some(Frame { function: Some(name), .. }) => name,
        frame => frame.unwrap_or_default().to_string(),
    })
}

impl Process for Own {
    fn code(&self) -> Vec<Code> {
        let mappings = maps::with(maps::EXECUTABLE).unwrap_or_default().into_iter();
        mappings.map(|Mapping { range, offset, path }| Code { range, offset, path }).collect()
    }

    fn image(&self, code: &Code) -> Option<Image> {
        match code.path.as_slice() {
            b"[vdso]" => {
                // SAFETY: the kernel maps the vDSO readable, for good.
                let bytes =
                    unsafe { std::slice::from_raw_parts(code.range.start as *const u8, code.range.len()) };
                Some(Image::Copied(bytes.into()))
            }
            // The link still leads to a program that has been rebuilt or removed since it started.
            path if path.ends_with(b" (deleted)") => {
                let program = readlink(c"/proc/self/exe", Vec::new()).ok()?;
                Image::open((program.as_bytes() == path).then_some(b"/proc/self/exe")?)
            }
            path @ [b'/', ..] => Image::open(path),
            _ => None,
        }
    }

    fn runtime(&self) -> usize {
        self.runtime
    }
}
