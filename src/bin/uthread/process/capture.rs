//! The start and the end of a program's output, in bounded memory.

use crate::error::{Error, Result};

const KEPT: usize = 32 << 10;
/// How the library says that it cannot work here.
const FALLBACK: &str = "uthread: running on kernel threads:";
/// Enough to find that line even when it straddles two reads.
const LOOK_BACK: usize = 512;

#[derive(Default)]
pub struct Capture {
    /// The first `KEPT` bytes, then the latest ones.
    bytes: Vec<u8>,
    dropped: usize,
    fallback: Option<String>,
}

impl Capture {
    pub fn push(&mut self, bytes: &[u8]) {
        let fresh = self.bytes.len().saturating_sub(LOOK_BACK);
        self.bytes.extend_from_slice(bytes);
        if self.fallback.is_none()
            && let Some((_, rest)) = String::from_utf8_lossy(&self.bytes[fresh..]).split_once(FALLBACK)
        {
            self.fallback = rest.split_once('\n').map(|(reason, _)| reason.trim().to_owned());
        }
        let excess = self.bytes.len().saturating_sub(2 * KEPT);
        if excess > 0 {
            self.bytes.drain(KEPT..KEPT + excess);
            self.dropped += excess;
        }
    }

    /// Fails if the library stepped aside, because such a run says nothing about any policy.
    pub fn require_runtime(&self) -> Result<()> {
        match &self.fallback {
            Some(reason) => Err(Error::new(format!("the program ran on kernel threads: {reason}"))),
            None => Ok(()),
        }
    }

    pub fn text(&self) -> String {
        if self.dropped == 0 {
            return String::from_utf8_lossy(&self.bytes).into_owned();
        }
        let (head, tail) = self.bytes.split_at(KEPT);
        let (head, tail) = (String::from_utf8_lossy(head), String::from_utf8_lossy(tail));
        format!("{head}\n[{} bytes left out]\n{tail}", self.dropped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fallback_line_is_found_across_reads_and_in_the_part_left_out() {
        let mut capture = Capture::default();
        capture.push(&[b'a'; 3 * KEPT]);
        assert!(capture.require_runtime().is_ok());
        capture.push(b"uthread: running on ker");
        capture.push(b"nel threads: too old\n");
        capture.push(&[b'z'; 3 * KEPT]);
        assert!(capture.require_runtime().unwrap_err().to_string().ends_with(": too old"));
        assert!(!capture.text().contains("too old"));
    }
}
