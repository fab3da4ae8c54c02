//! The settings that only a seeded run uses: its breakpoints and its clock.

use std::fmt;

/// Which time a seeded run sees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ClockMode {
    /// The schedule decides it, and it jumps over every wait.
    #[default]
    Virtual,
    Real,
}

impl ClockMode {
    pub(super) fn parse(text: &str) -> Option<Self> {
        match text {
            "virtual" => Some(Self::Virtual),
            "real" => Some(Self::Real),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Breakpoints {
    At(Vec<Breakpoint>),
    /// Hold no thread, but list under `UTHREAD_COVERAGE` the instructions that are worth a breakpoint.
    Survey,
}

impl Breakpoints {
    pub(super) fn parse(text: &str) -> Option<Self> {
        match text.to_ascii_lowercase().as_str() {
            "off" => Some(Self::At(Vec::new())),
            "survey" => Some(Self::Survey),
            _ => text.split(',').map(Breakpoint::parse).collect::<Option<_>>().map(Self::At),
        }
    }
}

/// An instruction before which threads are held, written `FILE+0xOFFSET:FROM:SKIP:HOLDS`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breakpoint {
    /// The program or library, as [`Breakpoint::file_name`] spells it.
    pub file: String,
    /// The instruction's address in that file, as `objdump` shows it.
    pub offset: usize,
    /// The switch point from which hits count.
    pub from: u64,
    /// How many hits pass first.
    pub skip: u64,
    /// How many hits then hold their thread.
    pub holds: u64,
}

impl Breakpoint {
    /// The last part of a path, in characters that need no quoting in a list, a shell or JSON.
    /// A file keeps its name if it is removed or replaced while it is mapped, which the kernel marks.
    pub fn file_name(path: &[u8]) -> String {
        let path = path.strip_suffix(b" (deleted)").unwrap_or(path);
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b".-+".contains(byte);
        name.iter().map(|byte| if is_plain(byte) { char::from(*byte) } else { '_' }).collect()
    }

    fn parse(text: &str) -> Option<Self> {
        let (file, numbers) = text.trim().rsplit_once("+0x").filter(|(file, _)| !file.is_empty())?;
        let mut numbers = numbers.split(':');
        let offset = usize::from_str_radix(numbers.next()?, 16).ok()?;
        let mut next = |default| numbers.next().map_or(Some(default), |number| number.parse().ok());
        let (from, skip, holds) = (next(0)?, next(0)?, next(1)?);
        let file = Self::file_name(file.as_bytes());
        (holds > 0 && numbers.next().is_none()).then_some(Self { file, offset, from, skip, holds })
    }
}

impl fmt::Display for Breakpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}+{:#x}", self.file, self.offset)?;
        match (self.from, self.skip, self.holds) {
            (0, 0, 1) => Ok(()),
            (from, skip, holds) => write!(f, ":{from}:{skip}:{holds}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_breakpoint_reads_back_as_it_is_written() {
        for text in ["a.out+0x11a9", "libstdc++.so.6+0xff:20:3:128"] {
            assert_eq!(Breakpoint::parse(text).unwrap().to_string(), text);
        }
        assert_eq!(Breakpoint::parse("/my dir/My Test+0x10:7").unwrap().to_string(), "My_Test+0x10:7:0:1");
        for bad in ["a.out", "+0x10", "a+0x", "a+0x1:x", "a+0x1:0:0:0", "a+0x1:1:1:1:1", "a+0x1,"] {
            assert_eq!(Breakpoints::parse(bad), None, "{bad}");
        }
    }
}
