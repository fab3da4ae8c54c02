//! The flags that conditional instructions test.

use iced_x86::ConditionCode;

const CARRY: u64 = 1;
const ZERO: u64 = 1 << 6;
const SIGN: u64 = 1 << 7;
const OVERFLOW: u64 = 1 << 11;

pub fn tested(flags: u64) -> u64 {
    flags & (CARRY | ZERO | SIGN | OVERFLOW)
}

fn pack(result: u64, carry: bool, overflow: bool) -> u64 {
    let flags = [(carry, CARRY), (result == 0, ZERO), ((result as i64) < 0, SIGN), (overflow, OVERFLOW)];
    flags.into_iter().map(|(is_set, flag)| if is_set { flag } else { 0 }).sum()
}

/// Moves a value of `size` bytes to the top of a word, where it carries and overflows as it would in its own.
fn raise(value: u64, size: usize) -> u64 {
    value << (64 - 8 * size.clamp(1, 8))
}

pub fn of_logic(result: u64, size: usize) -> u64 {
    pack(raise(result, size), false, false)
}

pub fn of_sum(a: u64, b: u64, size: usize) -> u64 {
    let (a, b) = (raise(a, size), raise(b, size));
    pack(a.wrapping_add(b), a.checked_add(b).is_none(), (a as i64).checked_add(b as i64).is_none())
}

pub fn of_difference(a: u64, b: u64, size: usize) -> u64 {
    let (a, b) = (raise(a, size), raise(b, size));
    pack(a.wrapping_sub(b), a < b, (a as i64).checked_sub(b as i64).is_none())
}

/// `None` for the conditions on parity, which is not followed.
pub fn holds(condition: ConditionCode, flags: u64) -> Option<bool> {
    let [carry, zero, sign, overflow] = [CARRY, ZERO, SIGN, OVERFLOW].map(|flag| flags & flag != 0);
    Some(match condition {
        ConditionCode::o => overflow,
        ConditionCode::no => !overflow,
        ConditionCode::b => carry,
        ConditionCode::ae => !carry,
        ConditionCode::e => zero,
        ConditionCode::ne => !zero,
        ConditionCode::be => carry || zero,
        ConditionCode::a => !carry && !zero,
        ConditionCode::s => sign,
        ConditionCode::ns => !sign,
        ConditionCode::l => sign != overflow,
        ConditionCode::ge => sign == overflow,
        ConditionCode::le => zero || sign != overflow,
        ConditionCode::g => !zero && sign == overflow,
        _ => return None,
    })
}
