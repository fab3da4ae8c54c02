//! Signs that a program cannot work on one kernel thread, which can be seen before it makes a thread.

use crate::runtime::start::PR_SET_SYSCALL_USER_DISPATCH;
use crate::sys::raw::Call;
use std::arch::global_asm;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static HAS_USERFAULTFD: AtomicBool = AtomicBool::new(false);
static HAS_OWN_DISPATCH: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    safe static uthread_wine: usize;
    safe static uthread_any_sanitizer: usize;
}

/// The program has made this call, with success.
pub fn note(call: &Call) {
    if call.number == libc::SYS_userfaultfd {
        HAS_USERFAULTFD.store(true, Relaxed);
    } else if call.number == libc::SYS_prctl && call.int(0) == PR_SET_SYSCALL_USER_DISPATCH {
        HAS_OWN_DISPATCH.store(call.args[1] != 0, Relaxed);
    }
}

/// Why the program must keep kernel threads, if it must.
pub fn first() -> Option<&'static str> {
    let signs = [
        (uthread_wine != 0, "Wine's server signals single threads"),
        (
            HAS_USERFAULTFD.load(Relaxed),
            "the program uses userfaultfd, and a page fault would stop the thread that serves it",
        ),
        (HAS_OWN_DISPATCH.load(Relaxed), "the program uses Syscall User Dispatch itself"),
    ];
    signs.into_iter().find(|&(is_present, _)| is_present).map(|(_, reason)| reason)
}

pub fn has_sanitizer() -> bool {
    uthread_any_sanitizer != 0
}

// Weak references, because a `dlsym` that fails would allocate and overwrite `dlerror`.
global_asm!(
    ".pushsection .data.rel.ro, \"aw\"",
    ".weak wine_main_preload_info, __sanitizer_set_report_path",
    ".globl uthread_wine, uthread_any_sanitizer",
    ".hidden uthread_wine, uthread_any_sanitizer",
    ".p2align 3",
    "uthread_wine: .quad wine_main_preload_info",
    "uthread_any_sanitizer: .quad __sanitizer_set_report_path",
    ".popsection",
);
