//! A thread's registers in the order of gdb's default description of x86-64 Linux.

use std::io;

use libc::user_regs_struct;

use super::wire::malformed;
use crate::inspect::TRAP_FLAG;

/// Offsets into the `fxsave` layout.
const TAGS: usize = 4;
const MXCSR: usize = 24;
const X87: usize = 32;
pub const XMM: usize = 160;
/// The place and size there of each x87 control register but the tags, which gdb wants as four bytes.
const CONTROLS: [(usize, usize); 8] = [(0, 2), (2, 2), (TAGS, 0), (12, 2), (8, 4), (20, 2), (16, 4), (6, 2)];

pub struct Registers {
    pub general: user_regs_struct,
    pub fpu: [u8; 512],
}

/// The floating-point state of a thread that keeps none.
pub fn initial_fpu() -> [u8; 512] {
    let mut fpu = [0; 512];
    fpu[..2].copy_from_slice(&0x37f_u16.to_le_bytes());
    fpu[MXCSR..MXCSR + 2].copy_from_slice(&0x1f80_u16.to_le_bytes());
    fpu
}

impl Registers {
    /// Shows `visit` each register in turn, at gdb's width, and keeps what it changes.
    fn each(&mut self, mut visit: impl FnMut(&mut [u8])) {
        let mut resized = |place: &mut [u8], width: usize| {
            let (mut value, common) = ([0; 16], place.len().min(width));
            value[..common].copy_from_slice(&place[..common]);
            visit(&mut value[..width]);
            place[..common].copy_from_slice(&value[..common]);
        };
        let word = |resized: &mut dyn FnMut(&mut [u8], usize), register: &mut u64, width| {
            let mut bytes = register.to_le_bytes();
            resized(&mut bytes, width);
            *register = u64::from_le_bytes(bytes);
        };
        #[rustfmt::skip]
        let user_regs_struct {
            rax, rbx, rcx, rdx, rsi, rdi, rbp, rsp, r8, r9, r10, r11, r12, r13, r14, r15, rip,
            eflags, cs, ss, ds, es, fs, gs, orig_rax, fs_base, gs_base,
        } = &mut self.general;
        for register in [rax, rbx, rcx, rdx, rsi, rdi, rbp, rsp, r8, r9, r10, r11, r12, r13, r14, r15, rip] {
            word(&mut resized, register, 8);
        }
        // The trap flag is the runtime's.
        let mut flags = *eflags & !TRAP_FLAG;
        for register in [&mut flags, cs, ss, ds, es, fs, gs] {
            word(&mut resized, register, 4);
        }
        *eflags = flags & !TRAP_FLAG | *eflags & TRAP_FLAG;
        for index in 0..8 {
            resized(&mut self.fpu[X87 + 16 * index..][..10], 10);
        }
        for (offset, size) in CONTROLS {
            if offset == TAGS {
                // `fxsave` has a bit for each register in use, where gdb has two that are set if it is empty.
                let mut tags =
                    (0..8).filter(|bit| self.fpu[TAGS] >> bit & 1 == 0).map(|bit| 3 << (2 * bit)).sum();
                word(&mut resized, &mut tags, 4);
                self.fpu[TAGS] = (0..8).filter(|bit| tags >> (2 * bit) & 3 != 3).map(|bit| 1 << bit).sum();
            } else {
                resized(&mut self.fpu[offset..][..size], 4);
            }
        }
        for index in 0..16 {
            resized(&mut self.fpu[XMM + 16 * index..][..16], 16);
        }
        resized(&mut self.fpu[MXCSR..][..4], 4);
        for register in [orig_rax, fs_base, gs_base] {
            word(&mut resized, register, 8);
        }
    }

    pub fn encode(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.each(|register| bytes.extend_from_slice(register));
        bytes
    }

    pub fn decode(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        if bytes.len() != self.encode().len() {
            return Err(malformed());
        }
        self.each(|register| {
            let (value, rest) = bytes.split_at(register.len());
            register.copy_from_slice(value);
            bytes = rest;
        });
        Ok(())
    }
}
