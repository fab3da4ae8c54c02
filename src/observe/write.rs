//! Writing that cannot harm the program.
//!
//! A pipe with no reader raises SIGPIPE, and a file at its size limit SIGXFSZ. The program did not
//! make these writes, so it must neither die of those signals nor see them.

use crate::sys::signal::{SigSet, change_mask, pending, take};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fd::BorrowedFd;
use rustix::io::{Errno, Result, pwrite, write};
use rustix::stdio::stderr;

const SIGPIPE: SigSet = SigSet::only(libc::SIGPIPE);
const SIGXFSZ: SigSet = SigSet::only(libc::SIGXFSZ);

/// Writes all of `text` to standard error, if it can be written.
pub fn say(text: &str) {
    let _ = write_all(stderr(), None, text.as_bytes());
}

/// Writes at `offset`, or else at the descriptor's own position.
pub fn write_all(fd: BorrowedFd<'_>, offset: Option<u64>, bytes: &[u8]) -> Result<()> {
    let mask = change_mask(libc::SIG_BLOCK, SIGPIPE | SIGXFSZ);
    // One that the program keeps blocked and pending absorbs ours, and must stay.
    let programs = if (mask & (SIGPIPE | SIGXFSZ)).is_empty() { SigSet::EMPTY } else { pending() & mask };
    let result = keep_writing(fd, offset, bytes);
    if matches!(result, Err(Errno::PIPE | Errno::FBIG)) {
        take(if result == Err(Errno::PIPE) { SIGPIPE } else { SIGXFSZ } - programs);
    }
    change_mask(libc::SIG_SETMASK, mask);
    result
}

fn keep_writing(fd: BorrowedFd<'_>, offset: Option<u64>, bytes: &[u8]) -> Result<()> {
    let mut done = 0;
    while done < bytes.len() {
        let written = match offset {
            Some(offset) => pwrite(fd, &bytes[done..], offset + done as u64),
            None => write(fd, &bytes[done..]),
        };
        match written {
            Ok(0) => return Err(Errno::IO),
            Ok(count) => done += count,
            Err(Errno::INTR) => {}
            Err(Errno::AGAIN) => match poll(&mut [PollFd::new(&fd, PollFlags::OUT)], None) {
                Ok(_) | Err(Errno::INTR) => {}
                Err(error) => return Err(error),
            },
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rustix::fd::AsFd;
    use std::io::Read;
    use std::net::Shutdown;
    use std::os::unix::net::UnixStream;

    #[test]
    fn a_broken_pipe_leaves_only_the_programs_own_signal() {
        let (socket, _peer) = UnixStream::pair().unwrap();
        socket.shutdown(Shutdown::Write).unwrap();
        let mask = change_mask(libc::SIG_BLOCK, SIGPIPE);
        assert_eq!(write_all(socket.as_fd(), None, b"ours"), Err(Errno::PIPE));
        assert_eq!(pending() & SIGPIPE, SigSet::EMPTY);

        assert_eq!(write(&socket, b"the program's"), Err(Errno::PIPE));
        assert_eq!(write_all(socket.as_fd(), None, b"ours"), Err(Errno::PIPE));
        assert_eq!(pending() & SIGPIPE, SIGPIPE);
        take(SIGPIPE);
        assert_eq!(change_mask(libc::SIG_SETMASK, mask), mask | SIGPIPE);
    }

    #[test]
    fn a_non_blocking_descriptor_gets_everything() {
        let (socket, peer) = UnixStream::pair().unwrap();
        socket.set_nonblocking(true).unwrap();
        let reader = std::thread::spawn(move || peer.take(4 << 20).read_to_end(&mut Vec::new()).unwrap());
        assert_eq!(write_all(socket.as_fd(), None, &vec![7; 4 << 20]), Ok(()));
        assert_eq!(reader.join().unwrap(), 4 << 20);
    }
}
