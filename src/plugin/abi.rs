//! The types of `include/uthread_policy.h`.

use crate::policy::{Nanos, Reason, Slot};
use std::ffi::{c_char, c_int, c_uint};

pub const VERSION: u32 = 1;
pub const NONE: Slot = Slot::MAX;
pub const FOREVER: Nanos = Nanos::MAX;

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Rank {
    pub nice: c_int,
    pub priority: c_int,
    pub runtime: Nanos,
    pub deadline: Nanos,
    pub period: Nanos,
}

/// The callbacks are declared safe because the worst that one may do is caught and reported.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Table {
    pub version: u32,
    pub ready: Option<extern "C" fn(Slot, c_uint)>,
    pub pick: Option<extern "C" fn() -> Slot>,
    pub slice: Option<extern "C" fn(Slot) -> Nanos>,
    pub admit: Option<extern "C" fn(Slot, Rank)>,
    pub retire: Option<extern "C" fn(Slot)>,
    pub charge: Option<extern "C" fn(Slot, Nanos)>,
    pub preempts: Option<extern "C" fn(Slot, Slot) -> u8>,
    pub set_rank: Option<extern "C" fn(Slot, Rank)>,
    pub level: Option<extern "C" fn(Slot) -> c_uint>,
    pub init: Option<extern "C" fn()>,
    pub finish: Option<extern "C" fn()>,
}

#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Callback {
    Ready = 1,
    Pick,
    Slice,
    Admit,
    Retire,
    Charge,
    Preempts,
    SetRank,
    Level,
    Init,
    Finish,
}

pub fn callback_name(callback: u8) -> &'static str {
    let names = "ready pick slice admit retire charge preempts set_rank level init finish";
    names.split(' ').nth(usize::from(callback) - 1).unwrap_or_default()
}

#[repr(C)]
pub struct Host {
    pub quantum: Nanos,
    pub seed: u64,
    pub now: extern "C" fn() -> Nanos,
    pub name: extern "C" fn(Slot) -> *const c_char,
}

/// The names of `enum uthread_reason`, by value.
pub const REASONS: [&str; 5] = ["CREATED", "WOKEN", "YIELDED", "EXPIRED", "DISPLACED"];

#[inline(always)]
pub fn reason(reason: Reason) -> u8 {
    match reason {
        Reason::Created => 0,
        Reason::Woken => 1,
        Reason::Yielded => 2,
        Reason::Expired | Reason::Point(_) => 3,
        Reason::Displaced => 4,
    }
}
