//! The ways into the runtime, and the way out.
//!
//! ```text
//!  exported function ──► uthread_call_entry ─┐  saves into *CARRIER.current
//!  patched site ───────► uthread_site_entry ─┼► uthread_run ─► Rust ─► uthread_leave
//!  patched spin loop ──► uthread_countdown ──┤
//!  trap, tick, signal ─► catch::on_signal ───┘  on the runtime's stack  loads from *CARRIER.current
//! ```
//!
//! A switch is therefore nothing but a change of `CARRIER.current`. No thread keeps frames on the
//! runtime's stack, and the runtime puts nothing on a thread's.
//!
//! `uthread_leave` only reads the context. A signal that lands in it sends it back to
//! `uthread_reenter`, so there is no instant at which an event is missed or a register lost.

use super::context::{ARITHMETIC_FLAGS, Context, DIRECTION_FLAG, PROGRAM_FLAGS, Registers, Saved};
use super::descriptor::CarrierLayout;
use std::arch::{asm, global_asm};
use std::mem::offset_of;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize, Ordering::Relaxed};

/// Values of the Syscall User Dispatch selector.
const IN_RUNTIME: u8 = 0;
const IN_PROGRAM: u8 = 1;

/// The state of the one kernel thread that the assembly and the signal handler share.
#[repr(C, align(64))]
pub struct Carrier {
    /// The kernel reads this on each system call, and traps unless the runtime is running.
    pub selector: AtomicU8,
    /// A tick or a signal came while the runtime was running, and has not been seen to.
    pub attention: AtomicBool,
    current: AtomicPtr<Context>,
    stack_top: AtomicUsize,
    on_site: AtomicUsize,
    on_attention: AtomicUsize,
    /// Where trampolines jump: for sites in the C library, and for others.
    site_targets: [AtomicUsize; 2],
    on_spin: AtomicUsize,
    /// How many more laps of patched spin loops pass before one enters the runtime, if any does.
    spin_laps: AtomicUsize,
    diverts_sites: AtomicBool,
    /// The r11 of a thread that has come in from a spin loop.
    spinners_r11: AtomicUsize,
}

pub static CARRIER: Carrier = Carrier {
    selector: AtomicU8::new(IN_RUNTIME),
    attention: AtomicBool::new(false),
    current: AtomicPtr::new(std::ptr::null_mut()),
    stack_top: AtomicUsize::new(0),
    on_site: AtomicUsize::new(0),
    on_attention: AtomicUsize::new(0),
    site_targets: [AtomicUsize::new(0), AtomicUsize::new(0)],
    on_spin: AtomicUsize::new(0),
    spin_laps: AtomicUsize::new(0),
    diverts_sites: AtomicBool::new(false),
    spinners_r11: AtomicUsize::new(0),
};

/// A function that runs on the runtime's stack, with the current thread's context saved.
pub type Handler = extern "C" fn(usize);

fn address(label: unsafe extern "C" fn()) -> usize {
    label as usize
}

impl Carrier {
    pub fn set_stack(&self, top: usize) {
        self.stack_top.store(top, Relaxed);
    }

    pub fn set_handlers(&self, on_site: Handler, on_spin: Handler, on_attention: Handler) {
        self.on_spin.store(on_spin as usize, Relaxed);
        self.on_site.store(on_site as usize, Relaxed);
        self.on_attention.store(on_attention as usize, Relaxed);
    }

    /// Chooses the thread that the way out resumes. The context must not move while it is current.
    #[inline]
    pub fn set_current(&self, context: &mut Context) {
        self.current.store(context, Relaxed);
    }

    pub(super) fn current(&self) -> *mut Context {
        self.current.load(Relaxed)
    }

    pub(super) fn is_in_runtime(&self) -> bool {
        self.selector.load(Relaxed) == IN_RUNTIME
    }

    pub(super) fn mark_in_runtime(&self) {
        self.selector.store(IN_RUNTIME, Relaxed);
        std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
    }

    /// The word through which a trampoline jumps, with the address after its `syscall` in rcx.
    pub fn site_target(&self, in_libc: bool) -> usize {
        super::raw::input(&self.site_targets[usize::from(!in_libc)])
    }

    /// Sends patched sites to the runtime, or else back to their own `syscall` instructions.
    pub fn divert_sites(&self, to_runtime: bool) {
        self.diverts_sites.store(to_runtime, Relaxed);
        let entries = [uthread_libc_site_entry, uthread_site_entry];
        for (target, entry) in self.site_targets.iter().zip(entries) {
            target.store(address(if to_runtime { entry } else { uthread_site_bounce }), Relaxed);
        }
    }

    pub fn layout(&self) -> CarrierLayout {
        CarrierLayout {
            selector: super::raw::input(&self.selector),
            current: super::raw::input(&self.current),
            gate_start: address(uthread_site_entry),
            gate_end: address(uthread_leave_end),
            way_out: address(uthread_leave),
        }
    }

    pub fn diverts_sites(&self) -> bool {
        self.diverts_sites.load(Relaxed)
    }

    pub fn set_spin_laps(&self, laps: usize) {
        self.spin_laps.store(laps, Relaxed);
    }
}

/// Whether a thread stopped here has left a trampoline, but is not in the runtime yet.
pub fn is_site_entry(rip: usize) -> bool {
    [uthread_libc_site_entry, uthread_site_entry, uthread_site_bounce].map(address).contains(&rip)
}

/// Whether a thread that gets here is about to enter the runtime, or may be.
pub fn is_way_in(rip: usize) -> bool {
    is_site_entry(rip) || rip == uthread_call_entry as *const () as usize || rip == spin_countdown()
}

/// What a spin loop's detour calls. It changes no register and no flag.
pub fn spin_countdown() -> usize {
    address(uthread_countdown)
}

fn pop(registers: &mut Registers) -> usize {
    registers.rsp += 8;
    super::user::read(registers.rsp - 8).unwrap_or(0)
}

/// Returns from the countdown, for a thread that a signal has stopped in it.
pub fn leave_countdown(registers: &mut Registers) {
    if (spin_countdown()..address(uthread_countdown_end)).contains(&registers.rip) {
        if ![spin_countdown(), address(uthread_countdown_return)].contains(&registers.rip) {
            registers.rcx = pop(registers);
        }
        registers.rip = pop(registers);
    }
}

/// Returns from the countdown, for a thread that it has sent into the runtime.
pub fn finish_countdown(registers: &mut Registers) {
    registers.r11 = CARRIER.spinners_r11.load(Relaxed);
    registers.rcx = pop(registers);
    registers.rip = pop(registers);
}

/// If the registers are on the way out of the runtime, turns them back, and tells so.
pub(super) fn turn_back(registers: &mut Registers) -> bool {
    // The way out also turns back by itself, and counts as the program until the first instruction there has run.
    let leaving = (address(uthread_leave)..address(uthread_leave_end)).contains(&registers.rip)
        || registers.rip == address(uthread_reenter);
    if leaving {
        CARRIER.mark_in_runtime();
        registers.rip = address(uthread_reenter);
    }
    leaving
}

/// Runs `handler(argument)` in the runtime, and returns the thread's saved rax once it is resumed.
///
/// # Safety
/// The caller is the current thread, outside the runtime, and the carrier has a stack and a context.
#[inline(always)]
pub unsafe fn call(handler: Handler, argument: usize) -> usize {
    // SAFETY: by the caller's contract. A signal handler may unwind through this call.
    unsafe { uthread_call_entry(argument, handler) }
}

/// Abandons the stack in use, and runs `handler(argument)` in the runtime.
///
/// # Safety
/// The current thread's context is saved, and the carrier is marked as in the runtime.
pub(super) unsafe fn run(handler: Handler, argument: usize) -> ! {
    // SAFETY: by the caller's contract.
    unsafe {
        asm!("mov rbx, rax", "jmp uthread_run", in("rax") CARRIER.current(), in("rsi") handler,
            in("rdi") argument, options(noreturn))
    }
}

unsafe extern "C-unwind" {
    fn uthread_call_entry(argument: usize, handler: Handler) -> usize;
}

unsafe extern "C" {
    fn uthread_libc_site_entry();
    fn uthread_site_entry();
    fn uthread_site_bounce();
    fn uthread_countdown();
    fn uthread_countdown_return();
    fn uthread_countdown_end();
    fn uthread_reenter();
    fn uthread_leave();
    fn uthread_leave_end();
}

const _: () = assert!(offset_of!(Context, registers) == 0 && offset_of!(Registers, flags) == 136);

global_asm!(
    ".globl uthread_call_entry, uthread_libc_site_entry, uthread_site_entry, uthread_site_bounce",
    ".hidden uthread_call_entry, uthread_libc_site_entry, uthread_site_entry, uthread_site_bounce",
    ".globl uthread_run, uthread_reenter, uthread_leave, uthread_leave_end",
    ".hidden uthread_run, uthread_reenter, uthread_leave, uthread_leave_end",
    ".globl uthread_countdown, uthread_countdown_return, uthread_countdown_end",
    ".hidden uthread_countdown, uthread_countdown_return, uthread_countdown_end",
    // Offsets into `Registers`.
    ".set .Lr8, 0; .set .Lr9, 8; .set .Lr10, 16; .set .Lr11, 24; .set .Lr12, 32; .set .Lr13, 40",
    ".set .Lr14, 48; .set .Lr15, 56; .set .Lrdi, 64; .set .Lrsi, 72; .set .Lrbp, 80; .set .Lrbx, 88",
    ".set .Lrdx, 96; .set .Lrax, 104; .set .Lrcx, 112; .set .Lrsp, 120; .set .Lrip, 128; .set .Lflags, 136",
    //
    // Saves all but rip, rcx and r11 into the context at r11, and runs the handler in that field of the carrier.
    ".macro uthread_save_and_run handler",
    ".irp r, r8, r9, r10, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rsp",
    "mov [r11 + .L\\r], \\r",
    ".endr",
    ".irp i, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
    "movaps [r11 + {xmm} + 16 * \\i], xmm\\i",
    ".endr",
    "mov rsp, [rip + {carrier} + {stack_top}]",
    "pushfq",
    "pop rax",
    "mov [r11 + .Lflags], rax",
    "test ah, {direction} >> 8",
    "jz 4f",
    "cld",
    "4:",
    "mov rbx, r11",
    "mov rsi, [rip + {carrier} + \\handler]",
    "jmp uthread_run",
    ".endm",
    //
    // A thread that called us counts as stopped at this `ret`. Unwinders may look one byte back.
    ".cfi_startproc",
    "nop",
    "uthread_call_return:",
    "ret",
    ".cfi_endproc",
    //
    "uthread_site_bounce:",
    "lea r11, [rcx - 2]",
    "jmp r11",
    //
    // In: the program's registers at a `syscall`, but rcx = the address after it and r11 is free.
    ".p2align 4",
    "uthread_site_entry:",
    "mov byte ptr [rip + {carrier} + {selector}], {in_runtime}",
    "mov r11, [rip + {carrier} + {current}]",
    "mov byte ptr [r11 + {saved}], {site}",
    "jmp 2f",
    ".p2align 4",
    "uthread_libc_site_entry:",
    "mov byte ptr [rip + {carrier} + {selector}], {in_runtime}",
    "mov r11, [rip + {carrier} + {current}]",
    "mov byte ptr [r11 + {saved}], {libc_site}",
    "2: mov [r11 + .Lrip], rcx",
    "uthread_save_and_run {on_site}",
    //
    // `jrcxz` and `lea` leave the flags alone. Without a runtime, the count stays at 0 and nothing happens.
    ".p2align 4",
    "uthread_countdown:",
    "push rcx",
    "mov rcx, [rip + {carrier} + {spin_laps}]",
    "jrcxz 3f",
    "lea rcx, [rcx - 1]",
    "mov [rip + {carrier} + {spin_laps}], rcx",
    "2: pop rcx",
    "uthread_countdown_return:",
    "ret",
    "3: movzx ecx, byte ptr [rip + {carrier} + {diverts_sites}]",
    "jrcxz 2b",
    "mov byte ptr [rip + {carrier} + {selector}], {in_runtime}",
    "uthread_countdown_end:",
    "mov [rip + {carrier} + {spinners_r11}], r11",
    "mov r11, [rip + {carrier} + {current}]",
    "mov byte ptr [r11 + {saved}], {site}",
    "uthread_save_and_run {on_spin}",
    //
    "uthread_reenter:",
    "mov byte ptr [rip + {carrier} + {selector}], {in_runtime}",
    "cld",
    "mov rbx, [rip + {carrier} + {current}]",
    "mov rsi, [rip + {carrier} + {on_attention}]",
    "jmp uthread_run",
    //
    // In: rdi = the argument, rsi = the handler.
    ".p2align 6",
    "uthread_call_entry:",
    ".cfi_startproc",
    "mov byte ptr [rip + {carrier} + {selector}], {in_runtime}",
    "mov rax, [rip + {carrier} + {current}]",
    "mov byte ptr [rax + {saved}], {call}",
    ".irp r, r12, r13, r14, r15, rbp, rbx, rsp",
    "mov [rax + .L\\r], \\r",
    ".endr",
    "lea rcx, [rip + uthread_call_return]",
    "mov [rax + .Lrip], rcx",
    "mov rbx, rax",
    ".cfi_endproc",
    //
    // In: rbx = the saved context, rdi = the argument, rsi = the handler. The call-frame rules lead
    // a debugger from the runtime's stack into that context.
    "uthread_run:",
    ".cfi_startproc simple",
    ".cfi_signal_frame",
    ".cfi_escape 0x0f, 4, 0x73, 0xf8, 0x00, 0x06", // the frame address is [rbx + 120]
    ".cfi_escape 0x10, 16, 3, 0x73, 0x80, 0x01",   // rip is at rbx + 128
    ".cfi_escape 0x10, 3, 3, 0x73, 0xd8, 0x00",    // rbx
    ".cfi_escape 0x10, 6, 3, 0x73, 0xd0, 0x00",    // rbp
    ".cfi_escape 0x10, 12, 2, 0x73, 32",           // r12 to r15
    ".cfi_escape 0x10, 13, 2, 0x73, 40",
    ".cfi_escape 0x10, 14, 2, 0x73, 48",
    ".cfi_escape 0x10, 15, 2, 0x73, 56",
    "mov rsp, [rip + {carrier} + {stack_top}]",
    "call rsi",
    "uthread_leave:",
    "mov byte ptr [rip + {carrier} + {selector}], {in_program}",
    "cmp byte ptr [rip + {carrier} + {attention}], 0",
    "jne uthread_reenter",
    "mov r11, [rip + {carrier} + {current}]",
    ".irp r, r12, r13, r14, r15, rbp, rbx, rax",
    "mov \\r, [r11 + .L\\r]",
    ".endr",
    "cmp byte ptr [r11 + {saved}], {call}",
    "jne 2f",
    "mov rsp, [r11 + .Lrsp]",
    "ret",
    //
    "2:",
    ".irp r, r8, r9, r10, rdi, rsi",
    "mov \\r, [r11 + .L\\r]",
    ".endr",
    "cmp byte ptr [r11 + {saved}], {full}",
    "je 3f",
    ".irp i, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
    "movaps xmm\\i, [r11 + {xmm} + 16 * \\i]",
    ".endr",
    "mov rdx, [r11 + .Lrdx]",
    "mov rcx, [r11 + .Lrip]",
    // `popfq` is slow, so unless a control flag is set, an addition makes OF and `sahf` the rest.
    "mov eax, [r11 + .Lflags]",
    "test eax, {control}",
    "jz 4f",
    "push rax",
    "popfq",
    "jmp 5f",
    "4: xchg al, ah",
    "and al, 8",
    "add al, 0x78",
    "sahf",
    "5: mov rax, [r11 + .Lrax]",
    "mov rsp, [r11 + .Lrsp]",
    "mov r11, [r11 + .Lflags]",
    "jmp rcx",
    //
    // `iretq` loads rip, rsp and the flags at once, without a word on the thread's stack.
    "3: mov rcx, [r11 + {xstate_address}]",
    "mov eax, [r11 + {xstate_features}]",
    "mov edx, [r11 + {xstate_features} + 4]",
    "xrstor64 [rcx]",
    "mov eax, ss",
    "push rax",
    "push qword ptr [r11 + .Lrsp]",
    "push qword ptr [r11 + .Lflags]",
    "mov eax, cs",
    "push rax",
    "push qword ptr [r11 + .Lrip]",
    ".irp r, rax, rcx, rdx, r11",
    "mov \\r, [r11 + .L\\r]",
    ".endr",
    "iretq",
    "uthread_leave_end:",
    ".cfi_endproc",
    carrier = sym CARRIER,
    selector = const offset_of!(Carrier, selector),
    attention = const offset_of!(Carrier, attention),
    current = const offset_of!(Carrier, current),
    stack_top = const offset_of!(Carrier, stack_top),
    on_site = const offset_of!(Carrier, on_site),
    on_spin = const offset_of!(Carrier, on_spin),
    spin_laps = const offset_of!(Carrier, spin_laps),
    diverts_sites = const offset_of!(Carrier, diverts_sites),
    spinners_r11 = const offset_of!(Carrier, spinners_r11),
    on_attention = const offset_of!(Carrier, on_attention),
    saved = const offset_of!(Context, saved),
    xmm = const offset_of!(Context, xmm),
    xstate_address = const offset_of!(Context, xstate_address),
    xstate_features = const offset_of!(Context, xstate_features),
    direction = const DIRECTION_FLAG,
    control = const PROGRAM_FLAGS & !ARITHMETIC_FLAGS,
    in_runtime = const IN_RUNTIME,
    in_program = const IN_PROGRAM,
    call = const Saved::Call as u8,
    libc_site = const Saved::LibcSite as u8,
    site = const Saved::Site as u8,
    full = const Saved::Full as u8,
);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signal_takes_no_part_of_the_way_out_for_the_program() {
        let turns_back = |rip| turn_back(&mut Registers { rip, ..Registers::ZERO });
        assert!(turns_back(address(uthread_leave)) && turns_back(address(uthread_leave_end) - 2));
        assert!(turns_back(address(uthread_reenter)));
        assert!(!turns_back(address(uthread_site_entry)) && !turns_back(address(uthread_countdown)));
    }
}
