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

/// Replaces `OLD` with `NEW`, and tells whether it did.
///
/// This is a plain compare and a plain store, which is cheaper than even an unlocked `cmpxchg`. On one
/// kernel thread it is atomic, because [`restart_exchange`] sends back a thread stopped between the two.
#[inline(always)]
pub fn exchange<const OLD: i32, const NEW: i32>(word: &AtomicI32) -> bool {
    // SAFETY: the word is valid, and may be changed through a shared reference.
    unsafe {
        asm!(
            "2: cmp dword ptr [{word}], {old}",
            "jne {failed}",
            "mov dword ptr [{word}], {new}",
            "3:",
            ".pushsection uthread_exchanges, \"aR\"",
            ".p2align 2",
            ".long 2b - ., 3b - 2b",
            ".popsection",
            word = in(reg) word.as_ptr(), old = const OLD, new = const NEW, failed = label { return false },
            options(nostack),
        );
    }
    true
}

/// Exports `$name`, which takes a free normal mutex as `interpose::mutex::lock` does, or else jumps to
/// `$slow` with its return address. Only assembly can read that address without a second jump.
macro_rules! export_lock {
    ($name:ident => $slow:ident, tid: $tid:path, other_kinds: $kinds:expr, layout: $mutex:ty) => {
        #[unsafe(no_mangle)]
        #[unsafe(naked)]
        extern "C" fn $name() {
            std::arch::naked_asm!(
                ".cfi_startproc",
                "mov rsi, [rsp]",
                "mov ecx, [rip + {tid}]",
                "test ecx, ecx",
                "jz {slow}",
                "test byte ptr [rdi + {kind}], {kinds}",
                "jnz {slow}",
                "2: cmp dword ptr [rdi], 0",
                "jne {slow}",
                "mov dword ptr [rdi], 1",
                "3: bts rcx, 32",
                "mov [rdi + {owner}], rcx",
                "mov [rdi + {site}], rsi",
                "xor eax, eax",
                "ret",
                ".cfi_endproc",
                ".pushsection uthread_exchanges, \"aR\"",
                ".p2align 2",
                ".long 2b - ., 3b - 2b",
                ".popsection",
                slow = sym $slow,
                tid = sym $tid,
                kinds = const $kinds,
                kind = const std::mem::offset_of!($mutex, kind),
                owner = const std::mem::offset_of!($mutex, owner),
                site = const std::mem::offset_of!($mutex, site),
            )
        }
        // One store sets the owner, and the count of users to 1.
        const _: () = assert!(std::mem::offset_of!($mutex, users) == std::mem::offset_of!($mutex, owner) + 4);
    };
}
pub(crate) use export_lock;

/// If `rip` is inside an [`exchange`], moves it to the start.
pub fn restart_exchange(rip: &mut usize) {
    unsafe extern "C" {
        static __start_uthread_exchanges: [i32; 2];
        static __stop_uthread_exchanges: [i32; 2];
    }
    let (first, end) = (&raw const __start_uthread_exchanges, &raw const __stop_uthread_exchanges);
    // SAFETY: the linker gathers the entries between these two symbols.
    for entry in unsafe { std::slice::from_raw_parts(first, end.offset_from_unsigned(first)) } {
        let start = super::raw::input(entry).wrapping_add_signed(entry[0] as isize);
        if rip.wrapping_sub(start) < entry[1] as usize {
            *rip = start;
        }
    }
}

// Keeps the table in existence, and its bounds private, in a build that has no `exchange`.
global_asm!(
    ".pushsection uthread_exchanges, \"aR\"",
    ".p2align 2",
    ".long 0, 0",
    ".popsection",
    ".hidden __start_uthread_exchanges, __stop_uthread_exchanges",
);
