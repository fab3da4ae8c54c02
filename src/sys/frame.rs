//! Signal frames, laid out exactly as the kernel's, so that handlers, unwinders and the real
//! `rt_sigreturn` all accept them.

use super::context::{
    Context, DIRECTION_FLAG, FIXED_FLAGS, PROGRAM_FLAGS, RESUME_FLAG, Registers, TRAP_FLAG,
};
use super::fpu::Xstate;
use super::signal::{Action, AltStack, SigInfo, SigSet};
use super::{Errno, user};
use std::mem::offset_of;

const RED_ZONE: usize = 128;
/// `UC_FP_XSTATE`, `UC_SIGCONTEXT_SS` and `UC_STRICT_RESTORE_SS`.
const CONTEXT_FLAGS: usize = 7;
/// The 64-bit user code and stack selectors, as `cs` and `ss`.
const SEGMENTS: usize = 0x33 | 0x2b << 48;

/// What the processor said about a fault.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Trap {
    error: usize,
    number: usize,
    old_mask: SigSet,
    address: usize,
}

/// The kernel's `struct ucontext`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct UContext {
    flags: usize,
    link: usize,
    pub stack: AltStack,
    pub registers: Registers,
    segments: usize,
    pub trap: Trap,
    pub fpstate: usize,
    reserved: [usize; 8],
    pub mask: SigSet,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Frame {
    return_address: usize,
    context: UContext,
    info: SigInfo,
}

user::plain!(UContext, Frame);

impl UContext {
    pub fn new(registers: Registers, fpstate: usize, mask: SigSet, stack: AltStack, trap: Trap) -> Self {
        let trap = Trap { old_mask: mask, ..trap };
        let (flags, segments) = (CONTEXT_FLAGS, SEGMENTS);
        Self { flags, link: 0, stack, registers, segments, trap, fpstate, reserved: [0; 8], mask }
    }
}

/// What a frame records besides the registers.
pub struct Delivery<'a> {
    pub info: &'a SigInfo,
    pub action: &'a Action,
    pub mask: SigSet,
    pub stack: AltStack,
    pub trap: Trap,
}

/// Pushes a frame on the running thread's stack, and points the thread at the handler.
pub fn push(context: &mut Context, delivery: &Delivery<'_>) -> Result<(), Errno> {
    let Delivery { info, action, mask, stack, trap } = *delivery;
    context.make_full();
    let registers = context.registers;
    let state = context.make_full().frame_bytes();

    let mut top = registers.rsp.wrapping_sub(RED_ZONE);
    let mut on_alternate = stack.is_in_use(registers.rsp);
    if action.has(libc::SA_ONSTACK) && stack.size != 0 && !stack.is_in_use(top) {
        top = stack.base.wrapping_add(stack.size);
        on_alternate = true;
    }
    let fpstate = top.wrapping_sub(state.len()) & !63;
    let start = (fpstate.wrapping_sub(size_of::<Frame>()) & !15).wrapping_sub(8);
    if on_alternate && !stack.contains(start) {
        return Err(Errno::FAULT);
    }
    user::write_bytes(fpstate, state)?;
    let saved = UContext::new(registers, fpstate, mask, stack, trap);
    user::write(start, Frame { return_address: action.restorer, context: saved, info: *info })?;

    context.reset_fpu();
    context.registers = Registers {
        rip: action.handler,
        rsp: start,
        rdi: info.signal as usize,
        rsi: start + offset_of!(Frame, info),
        rdx: start + offset_of!(Frame, context),
        rax: 0,
        flags: registers.flags & !(DIRECTION_FLAG | TRAP_FLAG | RESUME_FLAG),
        ..registers
    };
    Ok(())
}

/// Resumes the running thread from the frame that its handler has just returned from.
pub fn pop(context: &mut Context) -> Result<(SigSet, AltStack), Errno> {
    let saved: UContext = user::read(context.registers.rsp)?;
    let xstate = if saved.fpstate == 0 {
        context.reset_fpu();
        context.make_full().clone()
    } else {
        Xstate::from_program(saved.fpstate)?
    };
    // `iretq` to a non-canonical address would fault inside the runtime.
    if saved.registers.rip >> 56 != 0 {
        return Err(Errno::FAULT);
    }
    let flags = saved.registers.flags & PROGRAM_FLAGS | FIXED_FLAGS;
    context.set_full(Registers { flags, ..saved.registers }, xstate);
    Ok((saved.mask, saved.stack))
}

/// A thread's whole state, ready to be handed to the kernel for good.
pub struct Departure {
    context: UContext,
    _xstate: Xstate,
}

impl Departure {
    /// `change` edits the copy's registers; the running thread's own stay as they are.
    pub fn new(
        from: &mut Context,
        mask: SigSet,
        stack: AltStack,
        change: impl FnOnce(&mut Registers),
    ) -> Self {
        let xstate = from.make_full().clone();
        let mut registers = from.registers;
        change(&mut registers);
        Self {
            context: UContext::new(registers, xstate.address(), mask, stack, Trap::default()),
            _xstate: xstate,
        }
    }

    /// Loads the registers, mask and alternate stack at once. The caller has blocked every signal.
    pub fn go(&self) -> ! {
        // SAFETY: the context is a whole frame, and no signal can land on it before the call.
        unsafe {
            std::arch::asm!("mov rsp, {}", "syscall", "ud2", in(reg) &self.context,
                in("rax") libc::SYS_rt_sigreturn, options(noreturn))
        }
    }
}
