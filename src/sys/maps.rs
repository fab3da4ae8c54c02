//! The process's mappings, from `/proc/self/maps`.

use super::{Errno, procfs};
use rustix::io::{read, retry_on_intr};
use std::ops::Range;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mapping {
    pub range: Range<usize>,
    pub offset: usize,
    /// Empty for anonymous memory, such as a JIT compiler's.
    pub path: Vec<u8>,
}

/// Letters of a mapping's permissions.
pub const EXECUTABLE: char = 'x';
pub const READABLE: char = 'r';
const PRIVATE: char = 'p';
pub const SHARED: char = 's';

pub fn all() -> Result<Vec<Mapping>, Errno> {
    Ok([with(PRIVATE)?, with(SHARED)?].concat())
}

/// Those that have this permission, in ascending order.
pub fn with(permission: char) -> Result<Vec<Mapping>, Errno> {
    let mut mappings = Vec::new();
    let fd = procfs::open(b"/proc/self/maps")?;
    // With a stack for each thread the list can be megabytes long, so it is never held whole.
    let mut block = [0; 4096];
    let mut line = Vec::new();
    while let length @ 1.. = retry_on_intr(|| read(&fd, &mut block))? {
        for part in block[..length].split_inclusive(|&byte| byte == b'\n') {
            line.extend_from_slice(part);
            if let Some(whole) = line.strip_suffix(b"\n") {
                mappings.extend(parse(whole, permission));
                line.clear();
            }
        }
    }
    Ok(mappings)
}

fn parse(line: &[u8], permission: char) -> Option<Mapping> {
    let hex = |digits: &str| usize::from_str_radix(digits, 16).ok();
    let mut fields = line.splitn(6, |&byte| byte == b' ');
    let mut field = || str::from_utf8(fields.next()?).ok();
    let (start, end) = field()?.split_once('-')?;
    if !field()?.contains(permission) {
        return None;
    }
    let offset = hex(field()?)?;
    let path = fields.nth(2).unwrap_or_default().trim_ascii_start().to_vec();
    Some(Mapping { range: hex(start)?..hex(end)?, offset, path })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_code_is_kept_and_paths_may_hold_spaces() {
        let code = parse(b"1000-3000 r-xp 0000a000 fe:00 77      /my dir/a.out", EXECUTABLE);
        assert_eq!(
            code,
            Some(Mapping { range: 0x1000..0x3000, offset: 0xa000, path: b"/my dir/a.out".into() })
        );
        assert_eq!(parse(b"1000-3000 rwxp 00000000 00:00 0 ", EXECUTABLE).unwrap().path, b"");
        assert_eq!(parse(b"1000-3000 rw-p 00000000 fe:00 77      /a.out", EXECUTABLE), None);
        assert_eq!(parse(b"nonsense", EXECUTABLE), None);
    }
}
