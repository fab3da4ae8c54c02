//! Which CPUs a thread may run on.
//!
//! Each thread has its own mask. The main thread's also applies to the carrier, since that is what other
//! processes see, unless the program has been told of another number of CPUs.

use crate::policy::Slot;
use crate::runtime::sched::{Scheduler, cpus};
use crate::runtime::start::{pretended_cpus, real_scheduling};
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, user};
use std::rc::Rc;

/// The CPU that a thread is told it runs on: the carrier's, if its affinity allows that.
pub fn cpu_of(sched: &Scheduler, slot: Slot) -> u32 {
    // A seeded run must not depend on where the kernel has put it.
    let real = (!sched.clock.is_virtual()).then(rustix::thread::sched_getcpu);
    cpus::choose(&sched.threads[slot].scheduling.affinity, real) as u32
}

pub fn get_cpu(sched: &mut Scheduler, call: &Call) -> Outcome {
    call.make()?;
    user::write_optional(call.args[0], cpu_of(sched, sched.current())).map(|()| 0)
}

/// The CPUs of `allowed` that the call asks for, and whether those are all that it asks for.
fn asked_among(call: &Call, allowed: &[u8]) -> Result<(Rc<[u8]>, bool), Errno> {
    let mut asked = vec![0; allowed.len()];
    user::read_bytes(call.args[2], &mut asked[..allowed.len().min(call.args[1] as u32 as usize)])?;
    let common: Rc<[u8]> = asked.iter().zip(allowed).map(|(asked, allowed)| asked & allowed).collect();
    let is_all = *common == *asked;
    Ok((common, is_all))
}

/// Only the kernel knows which other CPUs are allowed, so the carrier tries the mask on.
fn try_on(call: &Call, keeps: bool) -> Result<Rc<[u8]>, Errno> {
    let before = real_scheduling().affinity;
    call.with(0, 0).make()?;
    let granted = real_scheduling().affinity;
    if !keeps {
        Call::new(libc::SYS_sched_setaffinity, [0, before.len(), input(&*before)]).make()?;
    }
    Ok(granted)
}

pub fn set(sched: &mut Scheduler, told: Option<usize>, call: &Call) -> Outcome {
    let Some(slot) = sched.named(call.int(0)) else { return call.make() };
    let (is_main, main) = (sched.threads.is_main(slot), sched.threads.find(sched.threads.pid()));
    let known =
        told.map_or_else(|| sched.threads[main.unwrap_or(slot)].scheduling.affinity.clone(), pretended_cpus);
    let (common, is_all) = asked_among(call, &known)?;
    let mask = if told.is_some() || is_all && !is_main { common } else { try_on(call, is_main)? };
    if mask.iter().all(|&byte| byte == 0) {
        return Err(Errno::INVAL);
    }
    sched.threads[slot].scheduling.affinity = mask;
    user::write_optional(sched.threads[slot].rseq, [cpu_of(sched, slot); 2]).map(|()| 0)
}

pub fn get(sched: &mut Scheduler, told: Option<usize>, call: &Call) -> Outcome {
    let Some(slot) = sched.named(call.int(0)) else { return call.make() };
    let size = call.with(0, 0).make()?;
    if told.is_none() && sched.threads.is_main(slot) {
        return Ok(size);
    }
    let mask = &sched.threads[slot].scheduling.affinity;
    let shown = &mask[..mask.len().min(call.args[1] as u32 as usize)];
    user::write_bytes(call.args[2], shown).map(|()| size.max(shown.len()))
}
