//! The instructions that are worth a breakpoint, and the memory that each touches.
//!
//! Stopping a thread shows something new only just before it touches memory that others can reach. A
//! call counts too, for it may lead into glibc, or into a lock routine that all callers share.

use crate::code::Code;
use crate::code::objects::Object;
use crate::sys::context::Registers;
use crate::sys::image::Image;
use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction, InstructionInfoFactory};
use iced_x86::{Mnemonic, OpAccess, OpKind, Register};
use std::ops::Range;

const LONGEST_INSTRUCTION: usize = 15;
/// An address this far above the stack pointer is taken for the thread's own.
const NEAR_FRAMES: usize = 64 << 10;
const RED_ZONE: usize = 128;

/// What an instruction is about to do to memory.
#[derive(Clone, Copy)]
pub(super) struct Access {
    pub address: usize,
    pub size: usize,
    pub writes: bool,
    pub is_atomic: bool,
    /// It loads and then stores with no lock, so another core can come between the two.
    pub is_divisible: bool,
    pub is_on_own_stack: bool,
}

/// The addresses of the candidates in `stretch`, in ascending order.
pub(super) fn candidates(code: &Code, object: &Object, stretch: Range<usize>, found: &mut Vec<usize>) {
    let Ok(bytes) = code.original(stretch.clone()) else { return };
    let mut decoder = Decoder::with_ip(64, &bytes, stretch.start as u64, DecoderOptions::NONE);
    let (mut instruction, mut has_frame_pointer) = (Instruction::default(), false);
    while decoder.can_decode() {
        decoder.decode_out(&mut instruction);
        if instruction.is_invalid() {
            // The decoder is built without AVX-512, so where the next instruction starts is unknown.
            return;
        }
        has_frame_pointer |= instruction.mnemonic() == Mnemonic::Mov
            && (instruction.op0_register(), instruction.op1_register()) == (Register::RBP, Register::RSP);
        if is_call(&instruction) || may_be_shared(&instruction, has_frame_pointer, object.image) {
            found.push(instruction.ip() as usize);
        }
    }
}

fn is_call(instruction: &Instruction) -> bool {
    instruction.mnemonic() == Mnemonic::Call
}

fn may_be_shared(instruction: &Instruction, has_frame_pointer: bool, image: Image) -> bool {
    let is_access = instruction.op_kinds().any(|kind| kind == OpKind::Memory)
        && !matches!(instruction.mnemonic(), Mnemonic::Lea | Mnemonic::Nop)
        && instruction.flow_control() == FlowControl::Next
        && !matches!(instruction.segment_prefix(), Register::FS | Register::GS);
    is_access
        && match instruction.memory_base() {
            Register::RSP => false,
            Register::RBP => !has_frame_pointer,
            Register::RIP => image.is_variable(instruction.ip_rel_memory_address() as usize),
            _ => true,
        }
}

pub(super) struct Reader(InstructionInfoFactory);

impl Reader {
    pub fn new() -> Self {
        Self(InstructionInfoFactory::new())
    }

    /// The access that a thread with these registers makes next. `None` for a call.
    pub fn access(&mut self, code: &Code, registers: &Registers) -> Option<Access> {
        let rip = registers.rip;
        // The code may end with this page.
        let ends = [rip + LONGEST_INSTRUCTION, (rip + 1).next_multiple_of(crate::sys::PAGE)];
        let bytes = ends.into_iter().find_map(|end| code.original(rip..end).ok())?;
        let instruction = Decoder::with_ip(64, &bytes, rip as u64, DecoderOptions::NONE).decode();
        let operand = (0..instruction.op_count()).find(|&index| instruction.op_kind(index) == OpKind::Memory);
        let operand = operand.filter(|_| !is_call(&instruction))?;
        let address = instruction.virtual_address(operand, 0, |register, _, _| value(registers, register))?;
        let address = address as usize;

        let effect = self.0.info(&instruction).op_access(operand);
        let updates = matches!(effect, OpAccess::ReadWrite | OpAccess::ReadCondWrite);
        let is_atomic = instruction.has_lock_prefix() || instruction.mnemonic() == Mnemonic::Xchg;
        // These take a bit number that can reach beyond their operand.
        let is_bit_string = matches!(instruction.mnemonic(), Mnemonic::Bts | Mnemonic::Btr | Mnemonic::Btc);
        Some(Access {
            address,
            size: instruction.memory_size().size(),
            writes: updates || matches!(effect, OpAccess::Write | OpAccess::CondWrite),
            is_atomic,
            is_divisible: updates && !is_atomic && !is_bit_string,
            is_on_own_stack: address.wrapping_sub(registers.rsp.wrapping_sub(RED_ZONE)) < NEAR_FRAMES,
        })
    }
}

fn value(registers: &Registers, register: Register) -> Option<u64> {
    if register.is_segment_register() {
        return Some(0);
    }
    let Registers { rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15, .. } =
        *registers;
    let by_number = [rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15];
    (register.is_gpr64() || register.is_gpr32()).then(|| by_number[register.number()] as u64)
}
