//! Mappings: glibc's thread stacks come from the runtime's pool, and other changes are noted.

use crate::config::MICROSECOND;
use crate::policy::Nanos;
use crate::runtime::Runtime;
use crate::runtime::memory::stacks::{
    MADV_GUARD_INSTALL, MADV_GUARD_REMOVE, READ_WRITE, STACK_FLAGS, Stacks,
};
use crate::sys::raw::{Call, Outcome};
use crate::sys::signal::{SigSet, TICK};
use crate::sys::{Errno, locking};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

/// A thread that has run for less than this has touched too few pages to be worth a system call.
const BRIEF_LIFE: Nanos = 50 * MICROSECOND;

fn range(call: &Call) -> Range<usize> {
    call.args[0]..call.args[0].saturating_add(call.args[1])
}

fn is_creating(runtime: &mut Runtime) -> bool {
    runtime.thread().user_side.creating.load(Relaxed)
}

fn note_remap(runtime: &mut Runtime, range: &Range<usize>) {
    if let Some(explorer) = &mut runtime.explorer {
        explorer.on_remap(&mut runtime.code, range);
    }
}

/// Whatever is mapped in `range` is about to go.
fn note_removal(runtime: &mut Runtime, range: Range<usize>) {
    runtime.stacks.disown(range.clone());
    note_remap(runtime, &range);
    runtime.code.forget(range);
}

/// Makes a call that needs address space or lockable memory, of which spare stacks may be holding some.
pub fn growing(stacks: &mut Stacks, call: &Call) -> Outcome {
    call.make().or_else(|errno| {
        if matches!(errno, Errno::NOMEM | Errno::AGAIN) && stacks.drain(0) { call.make() } else { Err(errno) }
    })
}

pub fn map(runtime: &mut Runtime, call: &Call) -> Outcome {
    let [address, size, ..] = call.args;
    let (protection, flags) = (call.int(2) as usize, call.int(3));
    if address == 0
        && flags as usize == STACK_FLAGS
        && is_creating(runtime)
        && matches!(protection, 0 | READ_WRITE)
    {
        return runtime.stacks.lend(size, protection == 0);
    }
    if flags & libc::MAP_FIXED != 0 {
        note_removal(runtime, range(call));
    }
    let start = growing(&mut runtime.stacks, call)?;
    runtime.shared.note_change(start..start + size, flags & libc::MAP_SHARED != 0);
    Ok(start)
}

pub fn unmap(runtime: &mut Runtime, call: &Call) -> Outcome {
    if runtime.stacks.take_back(call.args[0], call.args[1]) {
        return Ok(0);
    }
    note_removal(runtime, range(call));
    call.make().inspect(|_| runtime.shared.note_change(range(call), false))
}

pub fn protect(runtime: &mut Runtime, call: &Call) -> Outcome {
    if is_creating(runtime)
        && let Some(outcome) = runtime.stacks.set_guard(range(call))
        && (outcome.is_err() || call.int(2) as usize == READ_WRITE)
    {
        return outcome;
    }
    runtime.stacks.disown(range(call));
    note_remap(runtime, &range(call));
    if call.int(2) & libc::PROT_WRITE != 0 {
        runtime.code.allow_writes(range(call));
    }
    if is_creating(runtime) && call.int(2) != libc::PROT_NONE {
        // glibc is shrinking the guard of a stack that may have come through a `fork`.
        let _ = Call::new(libc::SYS_madvise, [call.args[0], call.args[1], MADV_GUARD_REMOVE]).make();
    }
    call.make()
}

/// glibc 2.42 and later make a new stack's guard so, and grow or shrink a cached one's.
fn move_guard(stacks: &mut Stacks, call: &Call) -> Option<Outcome> {
    let Range { start, end } = range(call);
    if call.int(2) as usize == MADV_GUARD_INSTALL {
        return stacks.end_guard_at(end);
    }
    stacks.end_guard_at(start).or_else(|| {
        // The stack has come through a `fork`, or been disowned, so its guard may be of either kind.
        let _ = call.make();
        Some(Call::new(libc::SYS_mprotect, [start, end - start, READ_WRITE]).make())
    })
}

pub fn advise(runtime: &mut Runtime, call: &Call) -> Outcome {
    if matches!(call.int(2) as usize, MADV_GUARD_INSTALL | MADV_GUARD_REMOVE)
        && is_creating(runtime)
        && let Some(outcome) = move_guard(&mut runtime.stacks, call)
    {
        return outcome;
    }
    // Only glibc can block its cancellation signal. An exiting thread does, and then drops the
    // pages below its stack pointer.
    let is_exiting =
        runtime.signals.mask(&runtime.sched) == SigSet::ALL - SigSet::UNCATCHABLE - SigSet::only(TICK);
    let thread = runtime.thread();
    let is_stack = range(call).end <= thread.context.registers.rsp
        && thread.context.registers.rsp - range(call).end < 2 * libc::PTHREAD_STACK_MIN;
    match call.int(2) {
        libc::MADV_DONTNEED if is_exiting && is_stack && runtime.sched.has_run_less_than(BRIEF_LIFE) => {
            return Ok(0);
        }
        advice if advice as usize == MADV_GUARD_INSTALL => runtime.stacks.disown(range(call)),
        _ => {}
    }
    call.make()
}

pub fn remap(runtime: &mut Runtime, call: &Call) -> Outcome {
    let [old, old_size, size, _, target, _] = call.args;
    note_removal(runtime, old..old.saturating_add(old_size.max(1)));
    if call.int(3) & libc::MREMAP_FIXED != 0 {
        note_removal(runtime, target..target.saturating_add(size));
    }
    let (start, is_shared) = (growing(&mut runtime.stacks, call)?, runtime.shared.is_known_shared(old));
    if call.int(3) & libc::MREMAP_DONTUNMAP == 0 {
        runtime.shared.note_change(old..old + old_size, false);
    }
    runtime.shared.note_change(start..start + size, is_shared);
    Ok(start)
}

pub fn attach(runtime: &mut Runtime, call: &Call) -> Outcome {
    runtime.shared.forget();
    growing(&mut runtime.stacks, call)
}

/// `mlockall`. Spare stacks would count against the limit, or else be lent later without being locked.
pub fn lock_all(stacks: &mut Stacks, call: &Call) -> Outcome {
    stacks.drain(0);
    locking::lock_all(call)
}
