//! Real `clone` calls, whose child starts in a function on a stack of its own.

use super::raw::{Call, Outcome, decode};
use rustix::process::{WaitId, WaitIdOptions, waitid};

pub fn has_children() -> bool {
    waitid(WaitId::All, WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT).is_ok()
}

/// Makes a call that creates a process or a kernel thread. The child runs `child(argument)` on the
/// stack that ends at `stack_top`, whatever stack the call names.
///
/// # Safety
/// Every signal is blocked. The stack is aligned to 16 bytes, and it and `argument` stay valid for
/// as long as the child uses them.
pub unsafe fn clone<T>(
    call: &Call,
    stack_top: usize,
    child: extern "C" fn(&T) -> !,
    argument: &T,
) -> Outcome {
    let [a, b, c, d, e, _] = call.args;
    let result: isize;
    // SAFETY: the child touches no stack until it is on its own, and never comes back here.
    unsafe {
        std::arch::asm!(
            "syscall",
            "test rax, rax",
            "jnz 2f",
            "mov rsp, r12",
            "mov rdi, r14",
            "xor ebp, ebp",
            "push rbp",
            "jmp r13",
            "2:",
            inlateout("rax") call.number as isize => result, in("rdi") a, in("rsi") b, in("rdx") c,
            in("r10") d, in("r8") e, in("r12") stack_top, in("r13") child, in("r14") argument,
            out("rcx") _, out("r11") _, options(nostack),
        );
    }
    decode(result)
}
