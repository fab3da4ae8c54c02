//! The dry run of one instruction. Those that waiting loops are made of are worked out, and any other
//! gives unknown results. A mistake here can misjudge a loop, but cannot change what the program does.

use super::flags;
use super::machine::{CLOCK, Machine, Sources, Value, mask};
use iced_x86::{
    ConditionCode, FlowControl, Instruction, InstructionInfoFactory, Mnemonic as M, OpAccess, OpKind,
    Register,
};

/// A frame pointer, or a buffer on the stack, is this near the stack pointer.
const LARGEST_FRAME: usize = 64 << 10;

/// Where the thread goes after an instruction.
pub enum Flow {
    Next,
    Call(usize),
    Return(usize),
    Jump(usize),
    /// The value is 1 if the branch is taken.
    Branch(Value),
}

/// A machine, and what its inputs have been used for.
#[derive(Clone)]
pub struct DryRun {
    pub machine: Machine,
    /// They went into more than counting, comparing and moving.
    pub computed_with: Sources,
    pub addressed_with: Sources,
}

fn size(instruction: &Instruction, operand: u32) -> usize {
    match instruction.op_kind(operand) {
        OpKind::Register => instruction.op_register(operand).size(),
        OpKind::Memory => instruction.memory_size().size(),
        _ => 8,
    }
}

fn sign_extend(value: u64, size: usize) -> u64 {
    let spare = 64 - 8 * size.clamp(1, 8);
    ((value << spare) as i64 >> spare) as u64
}

impl DryRun {
    pub fn new(machine: Machine) -> Self {
        Self { machine, computed_with: 0, addressed_with: 0 }
    }

    fn is_on_stack(&self, address: usize) -> bool {
        self.machine.peek(Register::RSP).is_some_and(|rsp| address.wrapping_sub(rsp) < LARGEST_FRAME)
    }

    fn effective_address(&mut self, instruction: &Instruction) -> Option<Value> {
        let mut address = Value::constant(instruction.memory_displacement64());
        let scale = instruction.memory_index_scale().into();
        for (register, scale) in [(instruction.memory_base(), 1), (instruction.memory_index(), scale)] {
            if !matches!(register, Register::None | Register::RIP) {
                let part = self.machine.get(register)?;
                address = address.with(part, |sum, part| sum.wrapping_add(part.wrapping_mul(scale)));
            }
        }
        Some(address)
    }

    /// The memory operand's address, and whether that lies outside the function's own frame.
    fn place(&mut self, instruction: &Instruction) -> Option<(usize, bool)> {
        let offset = self.effective_address(instruction)?;
        self.addressed_with |= offset.from;
        let address = match instruction.segment_prefix() {
            Register::FS => self.machine.fs_base.wrapping_add(offset.known? as usize),
            Register::GS => return None,
            _ => offset.known? as usize,
        };
        let is_in_frame = match instruction.memory_base() {
            Register::RSP => true,
            Register::RBP => self.is_on_stack(self.machine.peek(Register::RBP)?),
            _ => false,
        };
        Some((address, !is_in_frame))
    }

    fn read(&mut self, instruction: &Instruction, operand: u32) -> Option<Value> {
        match instruction.op_kind(operand) {
            OpKind::Register => self.machine.get(instruction.op_register(operand)),
            OpKind::Memory => {
                let (address, is_shared) = self.place(instruction)?;
                self.machine.load(address, size(instruction, operand), is_shared)
            }
            OpKind::NearBranch64 => Some(Value::constant(instruction.near_branch_target())),
            _ => instruction.try_immediate(operand).ok().map(Value::constant),
        }
    }

    fn write(&mut self, instruction: &Instruction, operand: u32, value: Value) -> Option<()> {
        match instruction.op_kind(operand) {
            OpKind::Register => self.machine.set(instruction.op_register(operand), value),
            OpKind::Memory => {
                let (address, is_shared) = self.place(instruction)?;
                self.machine.store(address, size(instruction, operand), is_shared, value)
            }
            _ => None,
        }
    }

    fn push(&mut self, value: Value) -> Option<()> {
        let rsp = self.machine.get(Register::RSP)?.map(|rsp| rsp.wrapping_sub(8));
        self.machine.set(Register::RSP, rsp)?;
        self.machine.store(rsp.known? as usize, 8, false, value)
    }

    fn pop(&mut self) -> Option<Value> {
        let rsp = self.machine.get(Register::RSP)?;
        self.machine.set(Register::RSP, rsp.map(|rsp| rsp.wrapping_add(8)))?;
        self.machine.load(rsp.known? as usize, 8, false)
    }

    fn test(&mut self, condition: ConditionCode) -> Option<Value> {
        let flags = self.machine.flags()?;
        Some(Value {
            known: flags.known.and_then(|bits| flags::holds(condition, bits)).map(u64::from),
            ..flags
        })
    }

    /// Stands for a whole function of the vDSO, which puts the time in a buffer that an argument names.
    pub fn tell_time(&mut self) -> Option<Flow> {
        for argument in [Register::RDI, Register::RSI] {
            if let Some(buffer) = self.machine.peek(argument).filter(|&buffer| self.is_on_stack(buffer)) {
                self.machine.store(buffer, size_of::<libc::timespec>(), false, Value::TIME)?;
            }
        }
        self.machine.set(Register::RAX, Value { known: Some(0), from: CLOCK })?;
        Some(Flow::Return(self.pop()?.known? as usize))
    }

    /// `None` where the run cannot go on.
    pub fn execute(&mut self, instruction: &Instruction) -> Option<Flow> {
        match instruction.flow_control() {
            FlowControl::Next => self.operate(instruction).map(|()| Flow::Next),
            FlowControl::UnconditionalBranch | FlowControl::IndirectBranch => {
                Some(Flow::Jump(self.read(instruction, 0)?.known? as usize))
            }
            FlowControl::Call | FlowControl::IndirectCall if instruction.mnemonic() == M::Call => {
                let target = self.read(instruction, 0)?.known? as usize;
                self.push(Value::constant(instruction.next_ip())).map(|()| Flow::Call(target))
            }
            FlowControl::Return if instruction.op_count() == 0 => {
                Some(Flow::Return(self.pop()?.known? as usize))
            }
            FlowControl::ConditionalBranch if instruction.is_jcc_short_or_near() => {
                self.test(instruction.condition_code()).map(Flow::Branch)
            }
            _ => None,
        }
    }

    fn operate(&mut self, instruction: &Instruction) -> Option<()> {
        let result = match instruction.mnemonic() {
            M::Nop | M::Endbr64 | M::Lfence | M::Mfence | M::Sfence => return Some(()),
            M::Mov | M::Movzx => self.read(instruction, 1)?,
            M::Movsx | M::Movsxd => {
                self.read(instruction, 1)?.map(|bits| sign_extend(bits, size(instruction, 1)))
            }
            M::Lea => self.effective_address(instruction)?,
            M::Pop => self.pop()?,
            M::Push => return self.read(instruction, 0).and_then(|value| self.push(value)),
            M::Leave => {
                let frame = self.machine.get(Register::RBP)?;
                self.machine.set(Register::RSP, frame)?;
                return self.pop().and_then(|outer| self.machine.set(Register::RBP, outer));
            }
            M::Cdqe | M::Cdq | M::Cqo => return self.widen(instruction.mnemonic()),
            M::Xchg | M::Xadd | M::Cmpxchg => return self.exchange(instruction),
            M::Add
            | M::Sub
            | M::Cmp
            | M::Inc
            | M::Dec
            | M::And
            | M::Test
            | M::Or
            | M::Xor
            | M::Shl
            | M::Shr
            | M::Sar => {
                return self.calculate(instruction);
            }
            M::Imul if instruction.op_count() > 1 => {
                let last = instruction.op_count() - 1;
                let product =
                    self.read(instruction, last - 1)?.with(self.read(instruction, last)?, u64::wrapping_mul);
                self.computed_with |= product.from;
                product
            }
            M::Div | M::Idiv if size(instruction, 0) >= 4 => return self.divide(instruction),
            _ if instruction.condition_code() != ConditionCode::None => self.choose(instruction)?,
            _ => return self.guess(instruction),
        };
        self.write(instruction, 0, result)
    }

    fn widen(&mut self, mnemonic: M) -> Option<()> {
        let (from, to, shift) = match mnemonic {
            M::Cdqe => (Register::EAX, Register::RAX, 0),
            M::Cdq => (Register::EAX, Register::EDX, 63),
            _ => (Register::RAX, Register::RDX, 63),
        };
        let value = self.machine.get(from)?;
        self.machine.set(to, value.map(|bits| (sign_extend(bits, from.size()) as i64 >> shift) as u64))
    }

    /// `setcc` and `cmovcc`.
    fn choose(&mut self, instruction: &Instruction) -> Option<Value> {
        let holds = self.test(instruction.condition_code())?;
        if instruction.op_count() == 1 {
            return Some(holds);
        }
        let chosen = self.read(instruction, u32::from(holds.known != Some(0)))?;
        Some(chosen.with(holds, |chosen, _| chosen))
    }

    fn calculate(&mut self, instruction: &Instruction) -> Option<()> {
        let (mnemonic, size) = (instruction.mnemonic(), size(instruction, 0));
        let is_one_register = instruction.op_count() == 2
            && instruction.op_kinds().all(|kind| kind == OpKind::Register)
            && instruction.op0_register() == instruction.op1_register();
        let (a, b) = match mnemonic {
            M::Xor | M::Sub if is_one_register => (Value::constant(0), Value::constant(0)),
            M::Inc | M::Dec => (self.read(instruction, 0)?, Value::constant(1)),
            _ => (self.read(instruction, 0)?, self.read(instruction, 1)?),
        };
        let result = a.with(b, |a, b| match mnemonic {
            M::Add | M::Inc => a.wrapping_add(b),
            M::Sub | M::Dec | M::Cmp => a.wrapping_sub(b),
            M::And | M::Test => a & b,
            M::Or => a | b,
            M::Xor => a ^ b,
            M::Shl => a << (b & 63),
            M::Shr => a >> (b & 63),
            _ => (sign_extend(a, size) as i64 >> (b & 63)) as u64,
        });
        self.machine.set_flags(match mnemonic {
            M::Add | M::Inc => a.with(b, |a, b| flags::of_sum(a, b, size)),
            M::Sub | M::Dec | M::Cmp => a.with(b, |a, b| flags::of_difference(a, b, size)),
            _ => result.map(|bits| flags::of_logic(bits, size)),
        });
        if matches!(mnemonic, M::Or | M::Xor | M::Shl | M::Shr | M::Sar) {
            self.computed_with |= result.from;
        }
        if matches!(mnemonic, M::Cmp | M::Test) { Some(()) } else { self.write(instruction, 0, result) }
    }

    /// The dividend is taken to be small and positive, as a ticket or a turn is.
    fn divide(&mut self, instruction: &Instruction) -> Option<()> {
        let wide = size(instruction, 0) == 8;
        let [low, high] = if wide { [Register::RAX, Register::RDX] } else { [Register::EAX, Register::EDX] };
        let (dividend, divisor) = (self.machine.get(low)?, self.read(instruction, 0)?);
        self.computed_with |= dividend.from | divisor.from;
        self.machine.set(low, dividend.with(divisor, |a, b| a / b.max(1)))?;
        self.machine.set(high, dividend.with(divisor, |a, b| a % b.max(1)))
    }

    fn exchange(&mut self, instruction: &Instruction) -> Option<()> {
        let (old, mut new, size) =
            (self.read(instruction, 0)?, self.read(instruction, 1)?, size(instruction, 0));
        let mut receiver = instruction.op1_register();
        match instruction.mnemonic() {
            M::Xadd => {
                self.machine.set_flags(old.with(new, |a, b| flags::of_sum(a, b, size)));
                new = old.with(new, u64::wrapping_add);
            }
            M::Cmpxchg => {
                receiver = [Register::AL, Register::AX, Register::EAX, Register::RAX][size.ilog2() as usize];
                let expected = self.machine.get(receiver)?;
                self.machine.set_flags(expected.with(old, |a, b| flags::of_difference(a, b, size)));
                if expected.known? != old.known? & mask(size) {
                    new = old;
                }
            }
            _ => {}
        }
        self.write(instruction, 0, new)?;
        if instruction.op1_kind() == OpKind::Memory { None } else { self.machine.set(receiver, old) }
    }

    /// Whatever the instruction writes is unknown, and comes from all that it reads.
    fn guess(&mut self, instruction: &Instruction) -> Option<()> {
        if instruction.is_string_instruction() || instruction.is_stack_instruction() {
            return None;
        }
        let mut factory = InstructionInfoFactory::new();
        let info = factory.info(instruction);
        let writes = |access| {
            !matches!(access, OpAccess::Read | OpAccess::CondRead | OpAccess::None | OpAccess::NoMemAccess)
        };
        let registers = || info.used_registers().iter().filter(|used| !used.register().is_segment_register());
        let memory =
            (0..instruction.op_count()).find(|&operand| instruction.op_kind(operand) == OpKind::Memory);
        let memory = memory.filter(|&operand| info.op_access(operand) != OpAccess::NoMemAccess);

        let mut from = if matches!(instruction.mnemonic(), M::Rdtsc | M::Rdtscp) { CLOCK } else { 0 };
        for used in registers().filter(|used| used.access() != OpAccess::Write) {
            from |= self.machine.get(used.register())?.from;
        }
        if let Some(operand) = memory.filter(|&operand| info.op_access(operand) != OpAccess::Write) {
            from |= self.read(instruction, operand)?.from;
        }
        if instruction.rflags_read() != 0 {
            from |= self.machine.flags()?.from;
        }
        self.computed_with |= from;
        let result = Value { known: None, from };
        if let Some(operand) = memory.filter(|&operand| writes(info.op_access(operand))) {
            self.write(instruction, operand, result)?;
        }
        if instruction.rflags_modified() != 0 {
            self.machine.set_flags(result);
        }
        registers()
            .filter(|used| writes(used.access()))
            .try_for_each(|used| self.machine.set(used.register(), result))
    }
}
