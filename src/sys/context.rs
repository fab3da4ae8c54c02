//! A thread's saved registers: one type, however the thread entered the runtime.

use super::descriptor::ContextLayout;
use super::fpu::{Environment, Xstate};
use super::keys;
use super::raw::Call;
use std::arch::asm;
use std::mem::offset_of;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The general registers, in the order of the kernel's `sigcontext`.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Registers {
    pub r8: usize,
    pub r9: usize,
    pub r10: usize,
    pub r11: usize,
    pub r12: usize,
    pub r13: usize,
    pub r14: usize,
    pub r15: usize,
    pub rdi: usize,
    pub rsi: usize,
    pub rbp: usize,
    pub rbx: usize,
    pub rdx: usize,
    pub rax: usize,
    pub rcx: usize,
    pub rsp: usize,
    pub rip: usize,
    pub flags: usize,
}

pub const ARITHMETIC_FLAGS: usize = 0x8d5;
pub const TRAP_FLAG: usize = 1 << 8;
pub const DIRECTION_FLAG: usize = 1 << 10;
pub const RESUME_FLAG: usize = 1 << 16;
/// The flags that a program may set through `rt_sigreturn`.
pub const PROGRAM_FLAGS: usize = 0x5_0dd5;
/// Interrupts enabled, and the bit that is always set.
pub const FIXED_FLAGS: usize = 0x202;

impl Registers {
    pub const ZERO: Self = {
        // SAFETY: the fields are integers.
        let zero: Self = unsafe { std::mem::zeroed() };
        Self { flags: FIXED_FLAGS, ..zero }
    };

    #[inline]
    pub fn call(&self) -> Call {
        Call::new((self.rax as i32).into(), [self.rdi, self.rsi, self.rdx, self.r10, self.r8, self.r9])
    }

    pub fn by_dwarf_number(&self) -> [u64; 17] {
        let Self {
            rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8, r9, r10, r11, r12, r13, r14, r15, rip, ..
        } = *self;
        [rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8, r9, r10, r11, r12, r13, r14, r15, rip].map(|r| r as u64)
    }
}

/// How much of a thread's state is live, which decides how it is saved and resumed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Saved {
    /// It called a function of ours: only the callee-saved registers.
    Call,
    /// A patched site in the C library, whose code keeps nothing in AVX or x87 registers across a
    /// system call: every general register but rcx and r11, the flags and xmm0 to xmm15.
    LibcSite,
    /// Any other patched site. The rest of the vector state is still in the processor.
    Site,
    /// A signal stopped it at an arbitrary instruction: everything, with `xstate`.
    Full,
}

#[derive(Clone)]
#[repr(C)]
pub struct Context {
    pub registers: Registers,
    pub(super) saved: Saved,
    environment: Environment,
    /// The thread pointer, through which glibc finds `errno` and all other thread-local storage.
    pub fs_base: usize,
    pub gs_base: usize,
    /// `xstate`, as the assembly needs it.
    pub(super) xstate_address: usize,
    pub(super) xstate_features: u64,
    xstate: Option<Xstate>,
    pub(super) xmm: [u128; 16],
}

static HAS_BASE_INSTRUCTIONS: AtomicBool = AtomicBool::new(false);

pub const ARCH_SET_GS: usize = 0x1001;
pub const ARCH_SET_FS: usize = 0x1002;
const ARCH_GET_FS: usize = 0x1003;
const ARCH_GET_GS: usize = 0x1004;

/// Chooses `wrfsbase` over `arch_prctl` where `AT_HWCAP2` allows it.
pub fn detect_features(hwcap2: u64) {
    HAS_BASE_INSTRUCTIONS.store(hwcap2 & 2 != 0, Relaxed);
}

impl Context {
    pub const LAYOUT: ContextLayout = ContextLayout {
        saved: offset_of!(Self, saved),
        saved_by_call: Saved::Call as usize,
        saved_in_full: Saved::Full as usize,
        fs_base: offset_of!(Self, fs_base),
        xmm: offset_of!(Self, xmm),
        xstate: offset_of!(Self, xstate_address),
    };

    pub const fn new() -> Self {
        Self {
            registers: Registers::ZERO,
            saved: Saved::Call,
            environment: Environment::INITIAL,
            fs_base: 0,
            gs_base: 0,
            xstate_address: 0,
            xstate_features: 0,
            xstate: None,
            xmm: [0; 16],
        }
    }

    /// Notes the processor's segment bases as this thread's.
    pub fn read_bases(&mut self) {
        for (code, base) in [(ARCH_GET_FS, &mut self.fs_base), (ARCH_GET_GS, &mut self.gs_base)] {
            let _ = Call::new(libc::SYS_arch_prctl, [code, super::raw::output(base)]).make();
        }
    }

    pub fn set_full(&mut self, registers: Registers, mut xstate: Xstate) {
        self.registers = registers;
        self.saved = Saved::Full;
        self.xstate_address = xstate.address();
        self.xstate_features = xstate.features();
        self.xstate = Some(xstate);
    }

    pub fn is_full(&self) -> bool {
        self.saved == Saved::Full
    }

    /// Completes the running thread's context from the processor, so that any register may be set.
    pub fn make_full(&mut self) -> &mut Xstate {
        if self.saved == Saved::Call {
            self.registers.flags = FIXED_FLAGS;
        } else if self.saved != Saved::Full {
            self.registers.rcx = self.registers.rip;
            self.registers.r11 = self.registers.flags;
        }
        if self.saved != Saved::Full {
            self.set_full(self.registers, Xstate::save(&self.xmm));
        }
        self.xstate.as_mut().expect("a full context has its vector state")
    }

    /// Saves the vector state that the running thread still has in the processor, if any.
    #[inline(always)]
    pub(super) fn save_live_vectors(&mut self) {
        if self.saved == Saved::Site {
            super::rarely();
            self.make_full();
        }
    }

    /// Gives the running thread a clean floating-point unit, as a signal handler gets.
    pub fn reset_fpu(&mut self) {
        self.saved = Saved::LibcSite;
        self.xstate = None;
        self.xmm = [0; 16];
        Environment::for_handler().load();
        keys::load_handlers_rights();
    }

    /// Makes this the context of the running thread's child, which resumes at the same instruction.
    #[inline]
    pub fn inherit(&mut self, parent: &mut Self) {
        if parent.saved >= Saved::Site {
            let xstate = parent.make_full().clone();
            self.set_full(parent.registers, xstate);
        } else {
            self.registers = parent.registers;
            self.saved = parent.saved;
            self.environment.read();
            self.xmm = parent.xmm;
        }
        self.fs_base = parent.fs_base;
        self.gs_base = parent.gs_base;
    }

    /// The first half of a switch. The instructions are slow, but overlap with the choice of a thread.
    #[inline(always)]
    pub fn save_modes(&mut self) {
        self.environment.read();
    }

    /// Saves what else the running thread has in the processor, and loads what the way out of the
    /// runtime does not: the segment bases and the floating-point modes of `next`.
    #[inline(always)]
    pub fn switch_to(&mut self, next: &Self) {
        if self.saved <= Saved::LibcSite && self.xstate.is_none() {
            if self.environment.differs(&next.environment) {
                next.environment.load();
            }
        } else {
            self.switch_vectors_to(next);
        }
        if self.gs_base != next.gs_base {
            set_base(ARCH_SET_GS, next.gs_base);
        }
        set_thread_pointer(next.fs_base);
    }

    #[cold]
    fn switch_vectors_to(&mut self, next: &Self) {
        if self.saved <= Saved::LibcSite {
            self.xstate = None;
        } else {
            self.make_full();
        }
        if next.saved != Saved::Full {
            next.environment.load();
        } else {
            // The way out loads the rest, but the runtime may first go on with the thread's system call.
            // SAFETY: a full context has its state.
            unsafe { keys::load_saved_rights(next.xstate_address, next.xstate_features) };
        }
    }
}

#[inline(always)]
pub(super) fn set_thread_pointer(base: usize) {
    if HAS_BASE_INSTRUCTIONS.load(Relaxed) {
        // SAFETY: the runtime uses no thread-local storage.
        unsafe { asm!("wrfsbase {}", in(reg) base, options(nostack, nomem, preserves_flags)) };
    } else {
        set_base(ARCH_SET_FS, base);
    }
}

#[cold]
fn set_base(code: usize, base: usize) {
    let _ = Call::new(libc::SYS_arch_prctl, [code, base]).make();
}
