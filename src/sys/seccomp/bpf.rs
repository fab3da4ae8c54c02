//! Runs a seccomp filter: a classic BPF program, which the kernel has already checked.
#![forbid(unsafe_code)]

use libc::{BPF_A, BPF_ABS, BPF_IMM, BPF_LEN, BPF_MEM, BPF_TXA, BPF_X, SECCOMP_RET_KILL_THREAD};
use libc::{BPF_ADD, BPF_AND, BPF_DIV, BPF_LSH, BPF_MUL, BPF_NEG, BPF_OR, BPF_RSH, BPF_SUB, BPF_XOR};
use libc::{BPF_ALU, BPF_JMP, BPF_LD, BPF_LDX, BPF_MISC, BPF_RET, BPF_ST, BPF_STX};
use libc::{BPF_JA, BPF_JEQ, BPF_JGE, BPF_JGT, BPF_JSET};

/// `struct seccomp_data`, in the words that a filter loads.
pub type Data = [u32; 16];

/// What the filter returns. Each instruction is a `struct sock_filter`, read as one number.
pub fn run(code: &[u64], data: &Data) -> u32 {
    interpret(code, data).unwrap_or(SECCOMP_RET_KILL_THREAD)
}

/// `None` on a division by zero.
fn interpret(code: &[u64], data: &Data) -> Option<u32> {
    let (mut a, mut x, mut memory, mut next) = (0_u32, 0_u32, [0_u32; 16], 0);
    loop {
        let instruction = *code.get(next)?;
        let (operation, constant) = (u32::from(instruction as u16), (instruction >> 32) as u32);
        let (if_true, if_false) = ((instruction >> 16) as u8, (instruction >> 24) as u8);
        let operand = if operation & BPF_X != 0 { x } else { constant };
        let load = || match operation & 0xe0 {
            BPF_IMM => Some(constant),
            BPF_ABS => data.get(constant as usize / 4).copied(),
            BPF_MEM => memory.get(constant as usize).copied(),
            BPF_LEN => Some(size_of::<Data>() as u32),
            _ => None,
        };
        next += 1;
        match operation & 7 {
            BPF_LD => a = load()?,
            BPF_LDX => x = load()?,
            BPF_ST => *memory.get_mut(constant as usize)? = a,
            BPF_STX => *memory.get_mut(constant as usize)? = x,
            BPF_ALU => a = calculate(operation & 0xf0, a, operand)?,
            BPF_JMP if operation & 0xf0 == BPF_JA => next += constant as usize,
            BPF_JMP => {
                next += usize::from(if holds(operation & 0xf0, a, operand)? { if_true } else { if_false })
            }
            BPF_RET => return Some(if operation & BPF_A != 0 { a } else { constant }),
            BPF_MISC if operation & BPF_TXA != 0 => a = x,
            _ => x = a,
        }
    }
}

fn calculate(operation: u32, a: u32, b: u32) -> Option<u32> {
    Some(match operation {
        BPF_ADD => a.wrapping_add(b),
        BPF_SUB => a.wrapping_sub(b),
        BPF_MUL => a.wrapping_mul(b),
        BPF_DIV => a.checked_div(b)?,
        BPF_OR => a | b,
        BPF_AND => a & b,
        BPF_XOR => a ^ b,
        BPF_LSH => a.wrapping_shl(b),
        BPF_RSH => a.wrapping_shr(b),
        BPF_NEG => a.wrapping_neg(),
        _ => return None,
    })
}

fn holds(comparison: u32, a: u32, b: u32) -> Option<bool> {
    Some(match comparison {
        BPF_JEQ => a == b,
        BPF_JGT => a > b,
        BPF_JGE => a >= b,
        BPF_JSET => a & b != 0,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jump(operation: u32, constant: u32, if_true: u64, if_false: u64) -> u64 {
        u64::from(operation) | if_true << 16 | if_false << 24 | u64::from(constant) << 32
    }

    fn plain(operation: u32, constant: u32) -> u64 {
        jump(operation, constant, 0, 0)
    }

    #[test]
    fn values_travel_through_both_registers_and_memory() {
        let code = [
            plain(BPF_LD | BPF_ABS, 16),
            plain(BPF_ST, 3),
            plain(BPF_LD | BPF_LEN, 0),
            plain(BPF_LDX | BPF_MEM, 3),
            plain(BPF_ALU | BPF_SUB | BPF_X, 0),
            plain(BPF_MISC, 0),
            plain(BPF_LD | BPF_IMM, 0),
            plain(BPF_MISC | BPF_TXA, 0),
            plain(BPF_ALU | BPF_LSH, 1),
            plain(BPF_RET | BPF_A, 0),
        ];
        assert_eq!(run(&code, &std::array::from_fn(|index| index as u32)), (64 - 4) * 2);
    }

    #[test]
    fn comparisons_are_unsigned() {
        let answer = |comparison, word| {
            let test = jump(BPF_JMP | comparison, 6, 1, 0);
            let skip = plain(BPF_JMP | BPF_JA, 1);
            run(&[plain(BPF_LD | BPF_ABS, 0), test, skip, plain(BPF_RET, 1), plain(BPF_RET, 2)], &[word; 16])
        };
        for (comparison, yes, no) in [(BPF_JEQ, 6, 7), (BPF_JGT, !0, 6), (BPF_JGE, 6, 5), (BPF_JSET, 2, 9)] {
            assert_eq!((answer(comparison, yes), answer(comparison, no)), (1, 2));
        }
    }

    #[test]
    fn dividing_by_zero_kills() {
        let code = [plain(BPF_ALU | BPF_DIV | BPF_X, 0), plain(BPF_RET, libc::SECCOMP_RET_ALLOW)];
        assert_eq!(run(&code, &[0; 16]), SECCOMP_RET_KILL_THREAD);
    }
}
