//! userfaultfd. A page fault stops the carrier, so no thread can serve another's.

use crate::runtime::io::poller::WatchId;
use crate::runtime::io::source::Source;
use crate::runtime::io::watch::Kind;
use crate::runtime::{Runtime, limits};
use crate::sys::procfs;

/// `UFFDIO_REGISTER`.
pub const REGISTER: u32 = 0xc020_aa00;

/// A thread is about to listen to this file, or to put it in an epoll set.
#[inline]
pub fn note_listener(runtime: &mut Runtime, id: WatchId) {
    let watch = runtime.poller.get(id);
    if watch.kind == Kind::Event && !watch.has_listener && watch.source() == Source::PageFaults {
        watch.has_listener = true;
        check(runtime, id);
    }
}

/// The program has registered memory with this file.
pub fn note_registration(runtime: &mut Runtime, id: WatchId) {
    runtime.spins.stop_examining();
    check(runtime, id);
}

/// Ends a program that would hang, because it listens for faults in its own memory. One that serves another
/// process, or is served by one, goes on.
#[cold]
fn check(runtime: &mut Runtime, id: WatchId) {
    let is_registered = |line: &[u8]| {
        line.starts_with(b"VmFlags:")
            && line.split(|&byte| byte == b' ').any(|flag| matches!(flag, b"um" | b"uw" | b"ui"))
    };
    if runtime.poller.get(id).has_listener
        && procfs::read(b"/proc/self/smaps")
            .is_ok_and(|maps| maps.split(|&byte| byte == b'\n').any(is_registered))
    {
        limits::report(
            "a thread serves the process's own page faults through userfaultfd, but a fault stops every thread",
        );
        runtime.exit_process(limits::CANNOT_GO_ON);
    }
}
