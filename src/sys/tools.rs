//! Detects the debugging tools under which the runtime cannot work.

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

/// Whether the process has a sanitizer's runtime, which keeps threads and signals of its own.
pub fn has_sanitizer() -> bool {
    unsafe extern "C" {
        safe static uthread_sanitizers: [usize; 4];
    }
    uthread_sanitizers.iter().any(|&address| address != 0)
}

// Weak references, because a `dlsym` that fails would allocate and overwrite `dlerror`.
global_asm!(
    ".pushsection .data.rel.ro, \"aw\"",
    ".weak __asan_init, __tsan_init, __msan_init, __lsan_init",
    ".globl uthread_sanitizers",
    ".hidden uthread_sanitizers",
    ".p2align 3",
    "uthread_sanitizers:",
    ".quad __asan_init, __tsan_init, __msan_init, __lsan_init",
    ".popsection",
);
