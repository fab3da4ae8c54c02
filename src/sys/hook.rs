//! The assembly that exported functions need.

use std::arch::{asm, global_asm};
use std::sync::atomic::AtomicI32;

/// Exports `$name`, which jumps to `$target` with its return address as one more argument, in `$register`.
macro_rules! export_with_site {
    ($($name:ident => $target:ident($register:ident);)*) => {$(
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        extern "C" fn $name() {
            std::arch::naked_asm!(
                ".cfi_startproc",
                concat!("mov ", stringify!($register), ", [rsp]"),
                "jmp {}",
                ".cfi_endproc",
                sym $target,
            )
        }
    )*};
}
pub(crate) use export_with_site;

/// Replaces `old` with `new`, and tells whether it did. A signal cannot split one instruction, so on
/// one kernel thread this is atomic without a bus lock.
#[inline(always)]
pub fn exchange(word: &AtomicI32, old: i32, new: i32) -> bool {
    let found: i32;
    // SAFETY: the word is valid, and may be changed through a shared reference.
    unsafe {
        asm!("cmpxchg [{}], {:e}", in(reg) word.as_ptr(), in(reg) new, inout("eax") old => found, options(nostack))
    };
    found == old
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
