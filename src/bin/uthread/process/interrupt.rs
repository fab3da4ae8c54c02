//! Turns Ctrl-C and its kin into an error, so that runs are ended before the command is.

use std::sync::Once;
use std::sync::atomic::{AtomicI32, Ordering};

use rustix::process::{Resource, Rlimit, setrlimit};

use crate::error::{Error, Result};

static RECEIVED: AtomicI32 = AtomicI32::new(0);

extern "C" fn remember(signal: i32) {
    RECEIVED.store(signal, Ordering::Relaxed);
}

pub fn watch() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
            // SAFETY: the handler only stores to an atomic. What `nohup` has ignored stays ignored.
            unsafe {
                if libc::signal(signal, remember as *const () as libc::sighandler_t) == libc::SIG_IGN {
                    libc::signal(signal, libc::SIG_IGN);
                }
            }
        }
    });
}

pub fn received() -> i32 {
    RECEIVED.load(Ordering::Relaxed)
}

pub fn check() -> Result<()> {
    if received() == 0 { Ok(()) } else { Err(Error::Interrupted) }
}

/// Ends the command by `signal`, which tells a calling shell more than any status could.
pub fn die_by(signal: i32) -> ! {
    // A core file of the command would overwrite the program's.
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    // SAFETY: restoring a default action and raising a signal touch no memory.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
    std::process::exit(128 + signal)
}
