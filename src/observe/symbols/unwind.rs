//! Recovers a caller's registers from its callee's, by the rules in `.eh_frame`.

use super::Memory;
use crate::observe::event::Registers;
use addr2line::gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, Encoding, EndianSlice, EvaluationResult, LittleEndian,
    Location, ParsedEhFrameHdr, Register, RegisterRule, UnwindContext, UnwindExpression, UnwindSection,
    Value,
};
use rustc_hash::FxHashMap;
use std::cell::RefCell;

pub const RBP: usize = 6;
pub const RSP: usize = 7;
pub const RIP: usize = 16;

type Bytes<'a> = EndianSlice<'a, LittleEndian>;

pub enum Step {
    Caller {
        registers: Registers,
        /// A signal stopped the caller, so its `rip` is not a return address.
        interrupted: bool,
    },
    Outermost,
}

/// A module's call frame information.
pub struct Cfi<'a> {
    frames: EhFrame<Bytes<'a>>,
    index: Option<ParsedEhFrameHdr<Bytes<'a>>>,
    bases: BaseAddresses,
    /// Working the rules out takes far longer than applying them, and threads stop at few places.
    known: RefCell<FxHashMap<u64, Option<Rules>>>,
}

/// How to unwind from one instruction.
struct Rules {
    cfa: CfaRule<usize>,
    registers: Vec<(Register, RegisterRule<usize>)>,
    encoding: Encoding,
    is_signal_frame: bool,
}

impl<'a> Cfi<'a> {
    /// Takes the address and content of `.eh_frame` and of `.eh_frame_hdr`.
    pub fn new((address, frames): (u64, &'a [u8]), index: Option<(u64, &'a [u8])>) -> Self {
        let mut bases = BaseAddresses::default().set_eh_frame(address);
        if let Some((address, _)) = index {
            bases = bases.set_eh_frame_hdr(address);
        }
        let index = index.and_then(|(_, index)| EhFrameHdr::new(index, LittleEndian).parse(&bases, 8).ok());
        Self { frames: EhFrame::new(frames, LittleEndian), index, bases, known: RefCell::default() }
    }

    fn rules(&self, at: u64) -> Option<Rules> {
        let entry = match self.index.as_ref().and_then(ParsedEhFrameHdr::table) {
            Some(table) => table.fde_for_address(&self.frames, &self.bases, at, EhFrame::cie_from_offset),
            None => self.frames.fde_for_address(&self.bases, at, EhFrame::cie_from_offset),
        };
        let entry = entry.ok()?;
        let mut context = UnwindContext::new();
        let row = entry.unwind_info_for_address(&self.frames, &self.bases, &mut context, at).ok()?;
        Some(Rules {
            cfa: row.cfa().clone(),
            registers: row.registers().cloned().collect(),
            encoding: entry.cie().encoding(),
            is_signal_frame: entry.is_signal_trampoline(),
        })
    }

    /// Unwinds the frame at the file address `at`. Gives `None` where there are no rules for it.
    pub fn step(&self, at: u64, callee: &Registers, read: Memory) -> Option<Step> {
        let mut known = self.known.borrow_mut();
        let rules = known.entry(at).or_insert_with(|| self.rules(at)).as_ref()?;
        let evaluate = |expression, pushed| self.evaluate(expression, rules.encoding, pushed, callee, read);
        let cfa = match rules.cfa {
            CfaRule::RegisterAndOffset { register, offset } => {
                get(callee, register)?.wrapping_add_signed(offset)
            }
            CfaRule::Expression(expression) => evaluate(expression, None)?,
        };
        // A register without a rule keeps its value, except that there is then no return address.
        let mut registers = *callee;
        registers[RSP] = cfa;
        registers[RIP] = 0;
        for (register, rule) in &rules.registers {
            let Some(slot) = registers.get_mut(usize::from(register.0)) else { continue };
            let value = match *rule {
                RegisterRule::SameValue => get(callee, *register),
                RegisterRule::Offset(offset) => read(cfa.wrapping_add_signed(offset) as usize),
                RegisterRule::ValOffset(offset) => Some(cfa.wrapping_add_signed(offset)),
                RegisterRule::Register(other) => get(callee, other),
                RegisterRule::Expression(place) => {
                    evaluate(place, Some(cfa)).and_then(|at| read(at as usize))
                }
                RegisterRule::ValExpression(value) => evaluate(value, Some(cfa)),
                RegisterRule::Constant(value) => Some(value),
                _ => None,
            };
            *slot = value.unwrap_or(0);
        }
        Some(match registers[RIP] {
            0 => Step::Outermost,
            _ => Step::Caller { registers, interrupted: rules.is_signal_frame },
        })
    }

    fn evaluate(
        &self,
        expression: UnwindExpression<usize>,
        encoding: Encoding,
        pushed: Option<u64>,
        registers: &Registers,
        read: Memory,
    ) -> Option<u64> {
        let mut evaluation = expression.get(&self.frames).ok()?.evaluation(encoding);
        evaluation.set_max_iterations(1000);
        if let Some(value) = pushed {
            evaluation.set_initial_value(value);
        }
        let mut state = evaluation.evaluate();
        loop {
            state = match state.ok()? {
                EvaluationResult::Complete => break,
                EvaluationResult::RequiresRegister { register, .. } => {
                    evaluation.resume_with_register(Value::Generic(get(registers, register)?))
                }
                EvaluationResult::RequiresMemory { address, size: size @ 1..=8, .. } => {
                    let mask = u64::MAX >> (64 - 8 * size);
                    evaluation.resume_with_memory(Value::Generic(read(address as usize)? & mask))
                }
                _ => return None,
            };
        }
        match evaluation.as_result().first()?.location {
            Location::Address { address } => Some(address),
            _ => None,
        }
    }
}

/// Follows the frame pointer, which generated code usually keeps although it has no rules.
pub fn step_by_frame_pointer(callee: &Registers, read: Memory) -> Option<Step> {
    let frame = Some(callee[RBP]).filter(|&frame| frame >= callee[RSP] && frame % 8 == 0)?;
    let mut registers = *callee;
    registers[RSP] = frame.checked_add(16)?;
    registers[RBP] = read(frame as usize)?;
    registers[RIP] = read(frame as usize + 8)?;
    Some(Step::Caller { registers, interrupted: false })
}

/// Unwinds a call that has only just been made, such as one through a wild pointer.
pub fn step_from_entry(callee: &Registers, read: Memory) -> Option<Step> {
    let mut registers = *callee;
    registers[RIP] = read(callee[RSP] as usize)?;
    registers[RSP] = callee[RSP].checked_add(8)?;
    Some(Step::Caller { registers, interrupted: false })
}

/// The function of another module that was called by the instruction before `return_address`, through
/// the procedure linkage table or straight through the global offset table.
pub fn imported_callee(return_address: usize, read: Memory) -> Option<usize> {
    const ENDBR64: u32 = 0xfa1e_0ff3;
    const BND: u8 = 0xf2;
    let relative = |end: usize| Some(end.wrapping_add_signed(read(end.checked_sub(4)?)? as i32 as isize));
    let slot = match read(return_address.checked_sub(6)?)?.to_le_bytes() {
        [0xff, 0x15, ..] => relative(return_address)?,
        [_, 0xe8, ..] => {
            let mut stub = relative(return_address)?;
            stub += if read(stub)? as u32 == ENDBR64 { 4 } else { 0 };
            stub += usize::from(read(stub)? as u8 == BND);
            relative(read(stub)?.to_le_bytes().starts_with(&[0xff, 0x25]).then_some(stub + 6)?)?
        }
        _ => return None,
    };
    read(slot).map(|function| function as usize)
}

fn get(registers: &Registers, register: Register) -> Option<u64> {
    registers.get(usize::from(register.0)).copied()
}
