//! Says so when `uthread run` was asked for statistics or a trace, and the program made no thread.
//!
//! The command becomes the program, so it cannot say that itself. It leaves the message in a file, which
//! any process that starts the runtime removes. If the file is still there when the command's own process
//! exits, that prints it.

use crate::config::NOTICE_VARIABLE;
use crate::sys::hidden::HiddenFd;
use once_cell::race::OnceBox;
use rustix::fs::{Mode, OFlags};
use std::ffi::{CString, c_int};
use std::os::unix::ffi::OsStrExt;

struct Notice {
    /// The process that prints it, and its standard error, which many programs close before they exit.
    printer: Option<(i32, HiddenFd)>,
    file: CString,
}

static NOTICE: OnceBox<Notice> = OnceBox::new();

fn pid() -> i32 {
    rustix::process::getpid().as_raw_pid()
}

/// The variable holds `PID:FILE`.
pub fn prepare() {
    let Some(value) = std::env::var_os(NOTICE_VARIABLE) else { return };
    let mut halves = value.as_bytes().splitn(2, |&byte| byte == b':');
    let (Some(owner), Some(Ok(file))) = (halves.next(), halves.next().map(CString::new)) else { return };
    NOTICE.get_or_init(|| {
        let is_owner = owner == itoa::Buffer::new().format(pid()).as_bytes();
        let stderr = is_owner.then(|| HiddenFd::duplicate(rustix::stdio::stderr()).ok()).flatten();
        Box::new(Notice { printer: stderr.map(|stderr| (pid(), stderr)), file })
    });
}

pub fn withdraw() {
    // Another library's constructor may make a thread before this one's has run.
    prepare();
    if let Some(notice) = NOTICE.get() {
        let _ = rustix::fs::unlink(&notice.file);
    }
}

extern "C" fn deliver() {
    let Some(Notice { printer: Some((owner, stderr)), file }) = NOTICE.get() else { return };
    if *owner == pid()
        && let Ok(opened) = rustix::fs::open(file, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty())
    {
        let _ = rustix::fs::unlink(file);
        let mut text = [0; 1024];
        let length = rustix::io::read(opened, &mut text).unwrap_or(0);
        if rustix::io::write(stderr, &text[..length]).is_err() {
            let _ = rustix::io::write(rustix::stdio::stderr(), &text[..length]);
        }
    }
}

#[used]
#[unsafe(link_section = ".fini_array")]
static AT_EXIT: extern "C" fn() = deliver;

/// Shells leave this way, which runs no destructor.
#[unsafe(no_mangle)]
extern "C" fn _exit(status: c_int) {
    deliver();
    super::real::_exit.call([status as usize]);
}
