//! Decides which instruction of a system-call site gives way to a jump, and what its trampoline holds.
//!
//! ```text
//!  site                      trampoline
//!  jmp trampoline ─────────► mov eax, 202     the instruction that the jump replaced
//!  xor esi, esi              xor esi, esi     copies of those after it
//!  syscall                   lea rcx, [next]
//!  next:                     jmp runtime      which resumes the thread at `next`
//! ```
//!
//! Only one instruction changes, and the `syscall` stays. A branch or a suspended thread that comes
//! in after the jump therefore still finds whole instructions, and simply traps.
#![forbid(unsafe_code)]

use crate::sys::raw::INSTRUCTION;
use iced_x86::{Code, Decoder, DecoderOptions, FlowControl};

const JUMP: usize = 5;
/// The most code that is copied.
pub const LONGEST_COPY: usize = 96;

pub struct Plan {
    /// The address of the instruction to replace, and its length.
    pub start: usize,
    replaced: usize,
    /// The code from there up to the `syscall`.
    pub code: Vec<u8>,
    /// Where that code has displacements from the instruction pointer.
    displacements: Vec<usize>,
}

/// `function` is the code at `address`, and `site` the address of a `syscall` in it.
pub fn plan(function: &[u8], address: usize, site: usize) -> Option<Plan> {
    let mut decoder = Decoder::with_ip(64, function, address as u64, DecoderOptions::NONE);
    let (mut candidate, mut chosen, mut targets) = (None, None, Vec::new());
    while decoder.can_decode() {
        let instruction = decoder.decode();
        let here = instruction.ip() as usize;
        targets.push(instruction.near_branch_target() as usize);
        if instruction.is_invalid() {
            return None;
        } else if here == site && instruction.code() == Code::Syscall {
            chosen = candidate.take();
        } else if instruction.flow_control() != FlowControl::Next || instruction.code() == Code::Endbr64 {
            candidate = None;
        } else {
            if instruction.len() >= JUMP {
                let (code, displacements) = (Vec::new(), Vec::new());
                candidate = Some(Plan { start: here, replaced: instruction.len(), code, displacements });
            }
            if let Some(plan) = candidate.as_mut().filter(|_| instruction.is_ip_rel_memory_operand()) {
                let field = decoder.get_constant_offsets(&instruction).displacement_offset();
                plan.displacements.push(here - plan.start + field);
            }
        }
    }
    let mut plan = chosen.filter(|plan| site - plan.start <= LONGEST_COPY)?;
    plan.code = function[plan.start - address..site - address].to_vec();
    let inside = plan.start + 1..plan.start + plan.replaced;
    (!targets.iter().any(|target| inside.contains(target))).then_some(plan)
}

fn distance(from: usize, to: usize) -> Option<i32> {
    i32::try_from(to.wrapping_sub(from) as isize).ok()
}

impl Plan {
    /// What replaces the instruction.
    pub fn jump_to(&self, trampoline: usize) -> Option<Vec<u8>> {
        let mut bytes = [&[0xe9][..], &distance(self.start + JUMP, trampoline)?.to_le_bytes()].concat();
        bytes.resize(self.replaced, 0x90);
        Some(bytes)
    }

    /// The trampoline's code at `address`, ending in a jump through the word at `target`. `None` if
    /// something is out of reach from there.
    pub fn trampoline_at(&self, address: usize, target: usize) -> Option<Vec<u8>> {
        self.jump_to(address)?;
        let mut code = self.code.clone();
        for &offset in &self.displacements {
            let field = code[offset..].first_chunk_mut::<4>()?;
            *field = i32::from_le_bytes(*field).checked_add(distance(address, self.start)?)?.to_le_bytes();
        }
        let resume = self.start + self.code.len() + INSTRUCTION;
        code.extend([0x48, 0xb9].into_iter().chain(resume.to_le_bytes())); // mov rcx, resume
        code.extend([0x49, 0xbb].into_iter().chain(target.to_le_bytes())); // mov r11, target
        code.extend([0x41, 0xff, 0x23]); // jmp [r11]
        Some(code)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MOV_EAX: &[u8] = &[0xb8, 39, 0, 0, 0];
    const XOR_ESI: &[u8] = &[0x31, 0xf6];
    const SYSCALL: &[u8] = &[0x0f, 0x05];

    fn plan_for(before: &[&[u8]], after: &[u8]) -> Option<Plan> {
        let before = before.concat();
        plan(&[&before, SYSCALL, after].concat(), 0x1000, 0x1000 + before.len())
    }

    #[test]
    fn replaces_the_last_long_instruction() {
        let plan = plan_for(&[MOV_EAX, MOV_EAX, XOR_ESI], &[0xc3]).unwrap();
        assert_eq!((plan.start, &plan.code), (0x1005, &[MOV_EAX, XOR_ESI].concat()));
        assert_eq!(plan.jump_to(0x2000).unwrap(), [0xe9, 0xf6, 0x0f, 0, 0]);
    }

    #[test]
    fn refuses_what_it_cannot_prove() {
        assert!(plan_for(&[XOR_ESI, XOR_ESI, XOR_ESI], &[]).is_none(), "no long instruction");
        assert!(plan_for(&[MOV_EAX, &[0x74, 0x00]], &[]).is_none(), "a branch on the way");
        assert!(plan_for(&[MOV_EAX], &[0xeb, 0xf8]).is_none(), "a jump into the instruction");
        assert!(plan_for(&[MOV_EAX, &[0xb8]], &[0, 0]).is_none(), "inside another instruction");
    }

    #[test]
    fn a_relative_operand_keeps_its_target() {
        let plan = plan_for(&[&[0x8b, 0x05, 0x10, 0, 0, 0]], &[]).unwrap();
        assert_eq!(plan.trampoline_at(0x0f00, 0).unwrap()[..6], [0x8b, 0x05, 0x10, 1, 0, 0]);
        assert!(plan.trampoline_at(1 << 40, 0).is_none());
    }
}
