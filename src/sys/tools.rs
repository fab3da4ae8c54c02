//! Detects the debugging tools that the runtime must allow for.

use std::arch::{asm, global_asm};

/// Valgrind hands the request for dispatch to the kernel, and then dies of its own system calls.
pub fn has_valgrind() -> bool {
    const RUNNING_ON_VALGRIND: [usize; 6] = [0x1001, 0, 0, 0, 0, 0];
    let answer: usize;
    // SAFETY: the rotations add up to none. Valgrind takes the sequence as a request, and answers in rdx.
    unsafe {
        asm!("rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
            in("rax") &RUNNING_ON_VALGRIND, inout("rdx") 0_usize => answer, options(nostack));
    }
    answer != 0
}

unsafe extern "C" {
    safe static uthread_thread_sanitizer: usize;
}

/// ThreadSanitizer knows what orders two accesses only from the calls that pass through it.
#[inline(always)]
pub fn has_thread_sanitizer() -> bool {
    uthread_thread_sanitizer != 0
}

// A weak reference, because a `dlsym` that fails would allocate and overwrite `dlerror`.
global_asm!(
    ".pushsection .data.rel.ro, \"aw\"",
    ".weak __tsan_init",
    ".globl uthread_thread_sanitizer",
    ".hidden uthread_thread_sanitizer",
    ".p2align 3",
    "uthread_thread_sanitizer:",
    ".quad __tsan_init",
    ".popsection",
);
