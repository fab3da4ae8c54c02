//! Sends each lap of a spin loop through a countdown, which enters the runtime when it runs out.
//!
//! ```text
//!  site                 detour
//!  jmp detour ────────► jcc out             for a branch: the way out of the loop
//!                       lea rsp, [rsp-128]  past the red zone
//!                       call countdown      keeps every register and flag
//!                       lea rsp, [rsp+128]
//!                       pause               if that is what the jump replaced
//!                       jmp onward
//! ```
//!
//! As at a system-call site, only one instruction changes. It is usually two bytes long, so the jump
//! borrows the rest of its displacement from the bytes that follow, and the detour is mapped wherever
//! that points. With a prefix before the jump it points somewhere else, which is a second chance.

use super::judge::Site;
use iced_x86::{Instruction, Mnemonic};
use std::ops::Range;

const JUMP: usize = 5;
/// With prefixes.
pub const LONGEST_JUMP: usize = JUMP + 3;
const RED_ZONE: usize = 128;
/// Where the `call` is in a detour, and the instruction after it.
const CALL: usize = 11;
const AFTER_CALL: usize = 17;
pub const SIZE: usize = 40;

/// How far the stack pointer is from the program's, for a thread that is this far into a detour.
pub fn stack_offset(offset: usize) -> usize {
    if matches!(offset, CALL | AFTER_CALL) { RED_ZONE } else { 0 }
}

fn distance(from: usize, to: usize) -> Option<[u8; 4]> {
    i32::try_from(to.wrapping_sub(from) as isize).ok().map(i32::to_le_bytes)
}

/// One way to put a jump in place of an instruction.
pub struct Jump {
    site: usize,
    prefixes: usize,
    /// The bytes from the site on, of which the first `length` may change.
    code: Vec<u8>,
    length: usize,
}

impl Jump {
    /// `code` starts with the instruction, and goes on for four bytes more.
    pub fn all(instruction: &Instruction, code: &[u8]) -> impl Iterator<Item = Self> {
        let (site, length) = (instruction.ip() as usize, instruction.len());
        let ways = if length < JUMP { length } else { 1 };
        (0..ways).map(move |prefixes| Self { site, prefixes, code: code[..prefixes + JUMP].to_vec(), length })
    }

    fn end(&self) -> usize {
        self.site + self.code.len()
    }

    /// The addresses that it can reach, unless that is all those within 2 GiB.
    pub fn reach(&self) -> Option<Range<usize>> {
        let free_bits = Some(8 * (self.length - self.prefixes - 1)).filter(|&bits| bits < 32)?;
        let fixed = i32::from_le_bytes(*self.code.last_chunk()?) >> free_bits << free_bits;
        let lowest = self.end().wrapping_add_signed(fixed as isize);
        Some(lowest..lowest.saturating_add(1 << free_bits))
    }

    /// What to write at the site. The bytes past the instruction are those that are there already.
    pub fn to(&self, detour: usize) -> Option<Vec<u8>> {
        let bytes = [&vec![0x48; self.prefixes][..], &[0xe9], &distance(self.end(), detour)?].concat();
        bytes.iter().skip(self.length).eq(self.code.iter().skip(self.length)).then_some(bytes)
    }
}

/// The code of a detour at `address`. `None` if the instruction is of another kind, or out of reach.
pub fn assemble(instruction: &Instruction, site: Site, address: usize, countdown: usize) -> Option<Vec<u8>> {
    let (next, target) = (instruction.next_ip() as usize, instruction.near_branch_target() as usize);
    let is_pause = instruction.mnemonic() == Mnemonic::Pause && site.onward == next;
    let mut code = Vec::with_capacity(SIZE);
    if instruction.is_jcc_short_or_near() && [next, target].contains(&site.onward) {
        // The opcodes are in the order of the condition codes, in which each is next to its opposite.
        let condition = instruction.condition_code() as u8 - 1;
        let (condition, out) =
            if site.onward == target { (condition ^ 1, next) } else { (condition, target) };
        code.extend([0x0f, 0x80 | condition].into_iter().chain(distance(address + 6, out)?));
    } else if is_pause || instruction.is_jmp_short_or_near() && site.onward == target {
        code.extend([0x66, 0x0f, 0x1f, 0x44, 0, 0]); // nop
    } else {
        return None;
    }
    code.extend([0x48, 0x8d, 0x64, 0x24, 0x80]); // lea rsp, [rsp - 128]
    code.extend([0xff, 0x15, 15, 0, 0, 0]); // call [the last word]
    code.extend([0x48, 0x8d, 0xa4, 0x24, 0x80, 0, 0, 0]); // lea rsp, [rsp + 128]
    code.extend([if is_pause { 0xf3 } else { 0x66 }, 0x90]); // pause, or nop
    code.extend([0xe9].into_iter().chain(distance(address + code.len() + JUMP, site.onward)?));
    code.extend(countdown.to_le_bytes());
    Some(code)
}

#[cfg(test)]
mod tests {
    use super::*;
    use iced_x86::{Decoder, DecoderOptions};

    const AT: usize = 0x5000_0000_0000;

    fn decode(code: &[u8], address: usize) -> Vec<Instruction> {
        Decoder::with_ip(64, code, address as u64, DecoderOptions::NONE).into_iter().collect()
    }

    #[test]
    fn a_jump_changes_only_the_instruction_that_it_replaces() {
        let code = [0xf3, 0x90, 0x8b, 0x07, 0x85, 0xc0];
        let jumps: Vec<Jump> = Jump::all(&decode(&code, AT)[0], &code).collect();
        assert_eq!(jumps.iter().map(|jump| jump.reach().unwrap().len()).collect::<Vec<_>>(), [256, 1]);
        for jump in jumps {
            let reach = jump.reach().unwrap();
            let bytes = jump.to(reach.end - 1).unwrap();
            assert_eq!(bytes[2..], code[2..bytes.len()]);
            assert_eq!(decode(&bytes, AT)[0].near_branch_target() as usize, reach.end - 1);
            assert!(jump.to(reach.end).is_none());
        }
    }

    #[test]
    fn a_detour_leaves_the_loop_as_its_branch_would() {
        for opcode in 0x70..0x80 {
            let branch = decode(&[opcode, 0xf0], AT)[0];
            let (next, target) = (AT + 2, AT - 14);
            for (onward, out) in [(target, next), (next, target)] {
                let code = assemble(&branch, Site { address: AT, onward }, AT + 4096, 0).unwrap();
                let mut detour = decode(&code[..SIZE - 8], AT + 4096);
                let ends = [detour[0], detour[5]].map(|jump| jump.near_branch_target() as usize);
                assert_eq!((ends, code.len()), ([out, onward], SIZE));
                assert_eq!(detour[2].ip_rel_memory_address() as usize, AT + 4096 + SIZE - 8);
                assert_eq!([2, 3].map(|index| detour[index].ip() as usize - AT - 4096), [CALL, AFTER_CALL]);
                if onward == target {
                    detour[0].negate_condition_code();
                }
                assert_eq!(detour[0].condition_code(), branch.condition_code());
            }
        }
    }
}
