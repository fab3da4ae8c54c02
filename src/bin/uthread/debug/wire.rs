//! The packets of gdb's remote protocol.
//!
//! The `gdbstub` crate has no way to give a thread's name or the address of a thread-local variable, and
//! takes no packet that it does not know. So the little that is needed is written here.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

const INTERRUPT: u8 = 3;
const ESCAPE: u8 = b'}';

pub struct Wire {
    input: File,
    output: File,
    received: Vec<u8>,
    pub acknowledges: bool,
    /// gdb has asked for the running program to be stopped.
    pub interrupted: bool,
    pub is_closed: bool,
}

impl Wire {
    pub fn new(input: File, output: File) -> Self {
        Self { input, output, received: Vec::new(), acknowledges: true, interrupted: false, is_closed: false }
    }

    /// One on which nothing ever comes.
    pub fn unconnected() -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        Ok(Self::new(OwnedFd::from(reader).into(), OwnedFd::from(writer).into()))
    }

    pub fn readable(&self) -> BorrowedFd<'_> {
        self.input.as_fd()
    }

    /// Reads what has come. Call it only when that cannot block.
    pub fn fill(&mut self) {
        let mut block = [0; 1 << 14];
        match self.input.read(&mut block) {
            Ok(length @ 1..) => self.received.extend(&block[..length]),
            _ => self.is_closed = true,
        }
        self.skip_to_packet();
    }

    fn skip_to_packet(&mut self) {
        let start = self.received.iter().position(|&byte| byte == b'$').unwrap_or(self.received.len());
        self.interrupted |= self.received.drain(..start).any(|byte| byte == INTERRUPT);
    }

    /// The next whole packet. Pipes and local sockets lose nothing, so its checksum is not looked at.
    pub fn take(&mut self) -> Option<String> {
        let end = self
            .received
            .iter()
            .position(|&byte| byte == b'#')
            .filter(|end| end + 2 < self.received.len())?;
        let packet = String::from_utf8_lossy(&self.received[1..end]).into_owned();
        self.received.drain(..end + 3);
        self.skip_to_packet();
        if self.acknowledges {
            self.write(b"+");
        }
        Some(packet)
    }

    pub fn send(&mut self, content: &[u8]) {
        let mut packet = vec![b'$'];
        for &byte in content {
            match byte {
                b'$' | b'#' | b'*' | ESCAPE => packet.extend([ESCAPE, byte ^ 0x20]),
                _ => packet.push(byte),
            }
        }
        let sum = packet[1..].iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte));
        packet.extend(format!("#{sum:02x}").bytes());
        self.write(&packet);
    }

    fn write(&mut self, bytes: &[u8]) {
        self.is_closed |= self.output.write_all(bytes).is_err();
    }
}

pub fn malformed() -> io::Error {
    io::ErrorKind::InvalidInput.into()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

pub fn unhex(text: &str) -> io::Result<Vec<u8>> {
    let byte = |at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok();
    (0..text.len()).step_by(2).map(byte).collect::<Option<_>>().ok_or_else(malformed)
}

/// Hexadecimal numbers with commas between them.
pub fn numbers<const N: usize>(text: &str) -> io::Result<[usize; N]> {
    let all: Option<Vec<usize>> =
        text.split(',').map(|number| usize::from_str_radix(number, 16).ok()).collect();
    all.and_then(|all| all.try_into().ok()).ok_or_else(malformed)
}

/// The thread in `pPID.TID`, or `None` for any or all of them.
pub fn thread_id(text: &str) -> Option<i32> {
    let tid = if text.starts_with('p') { text.split_once('.')?.1 } else { text };
    i32::from_str_radix(tid, 16).ok().filter(|&tid| tid > 0)
}

pub fn xml_text(text: &str) -> String {
    let text = crate::terminal::printable(text);
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// gdb's numbers for Linux's signals 1 to 32.
const SIGNALS: [i32; 32] = [
    1, 2, 3, 4, 5, 6, 10, 8, 9, 30, 11, 31, 13, 14, 15, 143, 20, 19, 17, 18, 21, 22, 16, 24, 25, 26, 27, 28,
    23, 32, 12, 77,
];

pub fn signal_to_gdb(signal: i32) -> i32 {
    match signal {
        1..=32 => SIGNALS[signal as usize - 1],
        33..=63 => signal + 12,
        64 => 78,
        _ => 0,
    }
}

/// 0 for one that Linux does not have.
pub fn signal_from_gdb(number: i32) -> i32 {
    (1..=64).find(|&signal| signal_to_gdb(signal) == number).unwrap_or(0)
}
