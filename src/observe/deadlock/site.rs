//! Where the program took a lock through a wrapper, such as `std::lock_guard` in an unoptimised build.
//!
//! A lock keeps one return address, which is then the wrapper's; keeping more would slow every lock. But
//! a guard lives in a frame that is still on its holder's stack, so the call is looked for there.

use crate::observe::symbols::{Frame, Symbols};
use iced_x86::{Decoder, DecoderOptions, Instruction};

/// How many wrappers may lie between the program and the lock function.
const DEEPEST: usize = 6;

/// The earlier calls in the holder's `stack` that lead to the function round `site`, nearest first.
pub fn calls_leading_to(symbols: &mut Symbols, site: usize, stack: &[usize]) -> Vec<Frame> {
    let Some((wrapper, _)) = symbols.function(site.wrapping_sub(1)) else { return Vec::new() };
    let mut found = Vec::new();
    for &at in stack {
        if symbols.call_site(at + 1).is_empty() {
            continue;
        }
        for call in calls(symbols, at).iter().rev().filter(|call| call.next_ip() as usize <= at) {
            if leads_to(symbols, call.near_branch_target() as usize, wrapper, DEEPEST) {
                found.extend(symbols.call_site(call.next_ip() as usize).into_iter().next());
            }
        }
    }
    found.dedup_by(|a, b| (&a.file, a.line) == (&b.file, b.line));
    found
}

/// The direct calls in the function round `at`.
fn calls(symbols: &mut Symbols, at: usize) -> Vec<Instruction> {
    let (start, code) = symbols.function(at).unwrap_or_default();
    let decoder = Decoder::with_ip(64, &code, start as u64, DecoderOptions::NONE);
    decoder.into_iter().filter(Instruction::is_call_near).collect()
}

fn leads_to(symbols: &mut Symbols, function: usize, wrapper: usize, depth: usize) -> bool {
    let onward = |symbols: &mut Symbols| {
        let mut targets = calls(symbols, function).into_iter().map(|call| call.near_branch_target() as usize);
        targets.any(|target| leads_to(symbols, target, wrapper, depth - 1))
    };
    function == wrapper || depth > 0 && symbols.call_site(function + 1).is_empty() && onward(symbols)
}
