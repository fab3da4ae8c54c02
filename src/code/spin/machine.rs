//! A thread's registers and memory, as a dry run of its next instructions would leave them.
//!
//! Nothing is written to the program. Each value remembers which of the run's inputs it came from.

use crate::sys::context::Registers;
use iced_x86::Register;

/// A set of inputs: the clock, and each register or word of memory that was read before it was written.
pub type Sources = u128;
pub const CLOCK: Sources = 1;

/// Memory is followed in words of this many bytes.
const WORD: usize = 4;
const FLAGS: usize = 16;
const FIRST_VECTOR: usize = 17;
const REGISTERS: usize = FIRST_VECTOR + 16;

#[derive(Clone, Copy, Default)]
pub struct Value {
    pub known: Option<u64>,
    pub from: Sources,
}

impl Value {
    pub const TIME: Self = Self { known: None, from: CLOCK };

    pub fn constant(value: u64) -> Self {
        Self { known: Some(value), from: 0 }
    }

    pub fn map(self, change: impl FnOnce(u64) -> u64) -> Self {
        Self { known: self.known.map(change), ..self }
    }

    pub fn with(self, other: Self, combine: impl FnOnce(u64, u64) -> u64) -> Self {
        Self { known: self.known.zip(other.known).map(|(a, b)| combine(a, b)), from: self.from | other.from }
    }
}

/// The bits of a value that is `size` bytes long.
pub fn mask(size: usize) -> u64 {
    u64::MAX >> (64 - 8 * size.clamp(1, 8))
}

/// A register, or a word of memory.
#[derive(Clone, Copy, Default)]
pub struct Cell {
    initial: Option<u64>,
    pub value: Value,
    /// Its own bit, if it is an input.
    pub input: Sources,
    is_written: bool,
    /// Memory outside the stack frames in use, which other threads may see.
    pub is_shared: bool,
}

impl Cell {
    fn holding(initial: Option<u64>) -> Self {
        Self { initial, value: Value { known: initial, from: 0 }, ..Self::default() }
    }

    pub fn has_changed(&self) -> bool {
        self.is_written && (self.value.known.is_none() || self.value.known != self.initial)
    }

    /// `None` once there are too many inputs to tell apart.
    fn read(&mut self, last_input: &mut Sources) -> Option<Value> {
        if !self.is_written && self.input == 0 {
            *last_input = last_input.checked_mul(2)?;
            (self.input, self.value.from) = (*last_input, *last_input);
        }
        Some(self.value)
    }

    fn write(&mut self, value: Value) {
        (self.value, self.is_written) = (value, true);
    }
}

#[derive(Clone)]
pub struct Machine {
    pub rip: usize,
    pub fs_base: usize,
    /// The general registers by number, then the flags, then the vector registers.
    registers: [Cell; REGISTERS],
    memory: Vec<(usize, Cell)>,
    last_input: Sources,
    read_word: fn(usize) -> Option<u32>,
}

/// Where a register is kept, and how far up in that its bits lie.
fn locate(register: Register) -> Option<(usize, u32)> {
    let number = register.full_register().number();
    if register.is_gpr() {
        let is_high = matches!(register, Register::AH | Register::BH | Register::CH | Register::DH);
        Some((number, if is_high { 8 } else { 0 }))
    } else {
        (register.is_vector_register() && number < 16).then_some((FIRST_VECTOR + number, 0))
    }
}

impl Machine {
    pub fn new(thread: &Registers, fs_base: usize, read_word: fn(usize) -> Option<u32>) -> Self {
        let Registers {
            rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15, ..
        } = *thread;
        let known = [rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15];
        let mut registers =
            std::array::from_fn(|index| Cell::holding(known.get(index).map(|&value| value as u64)));
        registers[FLAGS] = Cell::holding(Some(super::flags::tested(thread.flags as u64)));
        Self { rip: thread.rip, fs_base, registers, memory: Vec::new(), last_input: CLOCK, read_word }
    }

    pub fn cells(&self) -> impl Iterator<Item = &Cell> {
        self.registers.iter().chain(self.memory.iter().map(|(_, cell)| cell))
    }

    /// A general register's value, which does not make it an input.
    pub fn peek(&self, register: Register) -> Option<usize> {
        Some(self.registers[locate(register)?.0].value.known? as usize)
    }

    pub fn get(&mut self, register: Register) -> Option<Value> {
        let (index, shift) = locate(register)?;
        let whole = self.registers[index].read(&mut self.last_input)?;
        Some(whole.map(|bits| bits >> shift & mask(register.size())))
    }

    pub fn set(&mut self, register: Register, value: Value) -> Option<()> {
        let (index, shift) = locate(register)?;
        let (cell, bits) = (&mut self.registers[index], mask(register.size()));
        let kept = if register.size() < 4 { cell.value.known.unwrap_or(0) & !(bits << shift) } else { 0 };
        let known = value.known.filter(|_| register.is_gpr()).map(|new| (new & bits) << shift | kept);
        cell.write(Value { known, ..value });
        Some(())
    }

    pub fn flags(&mut self) -> Option<Value> {
        self.registers[FLAGS].read(&mut self.last_input)
    }

    pub fn set_flags(&mut self, value: Value) {
        self.registers[FLAGS].write(value);
    }

    fn word(&mut self, address: usize, is_shared: bool) -> Option<usize> {
        if let Some(index) = self.memory.iter().position(|&(known, _)| known == address) {
            return Some(index);
        }
        let cell = Cell { is_shared, ..Cell::holding(Some((self.read_word)(address)?.into())) };
        self.memory.push((address, cell));
        Some(self.memory.len() - 1)
    }

    pub fn load(&mut self, address: usize, size: usize, is_shared: bool) -> Option<Value> {
        let (first, mut bits, mut from) = (address & !(WORD - 1), (size <= 8).then_some(0_u128), 0);
        for at in (first..address.checked_add(size)?).step_by(WORD) {
            let index = self.word(at, is_shared)?;
            let word = self.memory[index].1.read(&mut self.last_input)?;
            bits = bits.zip(word.known).map(|(bits, word)| bits | u128::from(word) << (8 * (at - first)));
            from |= word.from;
        }
        Some(Value { known: bits.map(|bits| (bits >> (8 * (address - first))) as u64 & mask(size)), from })
    }

    pub fn store(&mut self, address: usize, size: usize, is_shared: bool, value: Value) -> Option<()> {
        let first = address & !(WORD - 1);
        let place =
            |bits: u64, at: usize| (u128::from(bits) << (8 * (address - first)) >> (8 * (at - first))) as u32;
        for at in (first..address.checked_add(size)?).step_by(WORD) {
            let index = self.word(at, is_shared)?;
            let cell = &mut self.memory[index].1;
            let known = value.known.filter(|_| size <= 8).map(|new| {
                let kept = cell.value.known.unwrap_or(0) as u32 & !place(mask(size), at);
                u64::from(kept | place(new & mask(size), at))
            });
            cell.write(Value { known, ..value });
        }
        Some(())
    }
}
