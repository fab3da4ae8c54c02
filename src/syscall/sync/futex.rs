//! Futexes. One in private memory is a wait queue of the runtime's, and one that another process may
//! share stays with the kernel.

use super::futex_pi;
use super::futex_wait::{FUTEX2_PRIVATE, FUTEX2_SIZE_U32, Word, wait, wait_in_kernel, wait_until, wake};
use crate::observe::event::WaitKind;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::sched::clock::WallClock;
use crate::runtime::sched::park::ANY_BIT;
use crate::runtime::sched::thread::Wake;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, user};
use crate::syscall::wait::{Limit, Wait};
use libc::{FUTEX_CLOCK_REALTIME, FUTEX_PRIVATE_FLAG};

const MOST_WORDS: usize = 128;

#[inline]
pub fn wake_private(runtime: &mut Runtime, call: &Call) -> Outcome {
    wake(runtime, Word::new(call.args[0], true)?, ANY_BIT, call.int(2))
}

#[inline(always)]
pub fn futex(runtime: &mut Runtime, call: &Call) -> Reply {
    let is_plain_wait = matches!(
        call.int(1) & !FUTEX_PRIVATE_FLAG & !FUTEX_CLOCK_REALTIME,
        libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET
    );
    if is_plain_wait && runtime.thread().woken == Some(Wake::Woken) { Ok(0) } else { operate(runtime, call) }
}

#[inline(never)]
fn operate(runtime: &mut Runtime, call: &Call) -> Reply {
    let [address, _, _, timeout, other, _] = call.args;
    let (operation, value, third) = (call.int(1), call.args[2] as u32, call.args[5] as u32);
    let command = operation & !(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
    let mut clock = WallClock::Monotonic;
    if operation & FUTEX_CLOCK_REALTIME != 0 {
        clock = WallClock::Realtime;
        if !matches!(command, libc::FUTEX_WAIT_BITSET | libc::FUTEX_WAIT_REQUEUE_PI | libc::FUTEX_LOCK_PI2) {
            return Err(Fail(Errno::NOSYS));
        }
    }
    let word = Word::new(address, operation & FUTEX_PRIVATE_FLAG != 0)?;
    let other = || Word::new(other, word.private);
    let until = |clock| Limit::read(timeout, Some(clock));
    let counts = [call.int(2), call.int(3)];
    match command {
        libc::FUTEX_WAIT => wait(runtime, word, value, ANY_BIT, Limit::read(timeout, None)?),
        libc::FUTEX_WAIT_BITSET => wait(runtime, word, value, third, until(clock)?),
        libc::FUTEX_WAKE => Ok(wake(runtime, word, ANY_BIT, counts[0])?),
        libc::FUTEX_WAKE_BITSET => Ok(wake(runtime, word, third, counts[0])?),
        libc::FUTEX_REQUEUE => Ok(requeue(runtime, word, other()?, counts, None)?),
        libc::FUTEX_CMP_REQUEUE => Ok(requeue(runtime, word, other()?, counts, Some(third))?),
        libc::FUTEX_WAKE_OP => Ok(wake_and_change(runtime, word, other()?, counts, third)?),
        libc::FUTEX_LOCK_PI => futex_pi::lock(runtime, word, Some(until(WallClock::Realtime)?)),
        libc::FUTEX_LOCK_PI2 => futex_pi::lock(runtime, word, Some(until(clock)?)),
        libc::FUTEX_TRYLOCK_PI => futex_pi::lock(runtime, word, None),
        libc::FUTEX_UNLOCK_PI => Ok(futex_pi::unlock(runtime, word)?),
        libc::FUTEX_WAIT_REQUEUE_PI => {
            futex_pi::wait_then_lock(runtime, word, value, other()?, until(clock)?)
        }
        libc::FUTEX_CMP_REQUEUE_PI => Ok(futex_pi::requeue(runtime, word, other()?, counts, third)?),
        _ => Err(Fail(Errno::NOSYS)),
    }
}

fn requeue(runtime: &mut Runtime, from: Word, to: Word, counts: [i32; 2], value: Option<u32>) -> Outcome {
    let [Ok(wakes), Ok(moves)] = counts.map(usize::try_from) else { return Err(Errno::INVAL) };
    value.map(|value| from.expect(value)).transpose()?;
    match (from.is_shared(&mut runtime.shared), to.is_shared(&mut runtime.shared)) {
        (false, false) => Ok(runtime.sched.wake_key(from.key(), ANY_BIT, wakes)
            + runtime.sched.requeue(from.key(), to.key(), moves)),
        (true, true) => {
            let command =
                if value.is_some() { libc::FUTEX_CMP_REQUEUE } else { libc::FUTEX_REQUEUE } as usize;
            let value = value.unwrap_or(0) as usize;
            Call::new(libc::SYS_futex, [from.address, command, wakes, moves, to.address, value]).make()
        }
        // A waiter cannot move between the runtime and the kernel, so it wakes early, as it may.
        _ => wake(runtime, from, ANY_BIT, counts[0].saturating_add(counts[1])),
    }
}

/// `FUTEX_WAKE_OP`.
fn wake_and_change(runtime: &mut Runtime, first: Word, second: Word, counts: [i32; 2], code: u32) -> Outcome {
    let signed_field = |shift: u32| (code << (20 - shift)) as i32 >> 20;
    let (mut operand, threshold) = (signed_field(12) as u32, signed_field(0));
    if code >> 28 & libc::FUTEX_OP_OPARG_SHIFT as u32 != 0 {
        operand = 1 << (operand & 31);
    }
    let change: fn(u32, u32) -> u32 = match (code >> 28 & 7) as i32 {
        libc::FUTEX_OP_SET => |_, operand| operand,
        libc::FUTEX_OP_ADD => u32::wrapping_add,
        libc::FUTEX_OP_OR => |old, operand| old | operand,
        libc::FUTEX_OP_ANDN => |old, operand| old & !operand,
        libc::FUTEX_OP_XOR => |old, operand| old ^ operand,
        _ => return Err(Errno::NOSYS),
    };
    let old = user::update(second.address, |old| change(old, operand))? as i32;
    let holds = match (code >> 24 & 15) as i32 {
        libc::FUTEX_OP_CMP_EQ => old == threshold,
        libc::FUTEX_OP_CMP_NE => old != threshold,
        libc::FUTEX_OP_CMP_LT => old < threshold,
        libc::FUTEX_OP_CMP_LE => old <= threshold,
        libc::FUTEX_OP_CMP_GT => old > threshold,
        libc::FUTEX_OP_CMP_GE => old >= threshold,
        _ => return Err(Errno::NOSYS),
    };
    let woken = wake(runtime, first, ANY_BIT, counts[0])?;
    Ok(woken + if holds { wake(runtime, second, ANY_BIT, counts[1])? } else { 0 })
}

/// The timeout of the newer calls, which name their clock.
fn limit_on(address: usize, clock: i32) -> Result<Limit, Errno> {
    if address != 0 && clock != libc::CLOCK_MONOTONIC && clock != libc::CLOCK_REALTIME {
        return Err(Errno::INVAL);
    }
    Limit::read(address, WallClock::for_waiting(clock))
}

fn narrow(value: u64) -> Result<u32, Errno> {
    u32::try_from(value).map_err(|_| Errno::INVAL)
}

/// Reads an entry of an array of `struct futex_waitv`.
fn entry(array: usize, index: usize) -> Result<(Word, u32), Errno> {
    let [value, address, flags] = user::read::<[u64; 3]>(array.wrapping_add(index * 24))?;
    Ok((Word::with_flags(address, flags)?, narrow(value)?))
}

/// `futex_waitv`.
pub fn wait_for_any(runtime: &mut Runtime, call: &Call) -> Reply {
    /// Stands for a private word in the array that a helper waits on.
    static NEVER_WOKEN: u32 = 0;
    let thread = runtime.thread();
    if thread.woken == Some(Wake::Woken) {
        return Ok(thread.woken_index.into());
    }
    let (array, count) = (call.args[0], call.args[1] as u32 as usize);
    if call.int(2) != 0 || array == 0 || !(1..=MOST_WORDS).contains(&count) {
        return Err(Fail(Errno::INVAL));
    }
    let limit = limit_on(call.args[3], call.int(4))?;
    let entries = (0..count).map(|index| entry(array, index)).collect::<Result<Vec<_>, _>>()?;
    entries.iter().try_for_each(|&(word, value)| word.expect(value))?;

    let wait = Wait { on_signal: Next::Restart, ..wait_until(runtime, WaitKind::Futex, limit) };
    let (mut for_kernel, mut any_shared) = (Vec::new(), false);
    for (index, (word, value)) in entries.into_iter().enumerate() {
        if word.is_shared(&mut runtime.shared) {
            any_shared = true;
            for_kernel.extend([value.into(), word.address as u64, FUTEX2_SIZE_U32]);
        } else {
            runtime.sched.enqueue(word.key(), ANY_BIT, index as u8);
            for_kernel.extend([0, input(&NEVER_WOKEN) as u64, FUTEX2_SIZE_U32 | FUTEX2_PRIVATE]);
        }
    }
    if !any_shared {
        return wait.park(runtime);
    }
    let call = Call::new(libc::SYS_futex_waitv, [input(for_kernel.as_slice()), count]);
    runtime.attempt().scratch = for_kernel;
    wait_in_kernel(runtime, &call, wait)
}

/// `futex_wait`.
pub fn wait2(runtime: &mut Runtime, call: &Call) -> Reply {
    let [address, value, bits, flags, ..] = call.args.map(|argument| argument as u64);
    let word = Word::with_flags(address, flags as u32 as u64)?;
    wait(runtime, word, narrow(value)?, narrow(bits)?, limit_on(call.args[4], call.int(5))?)
}

/// `futex_wake`.
pub fn wake2(runtime: &mut Runtime, call: &Call) -> Outcome {
    let [address, bits, _, flags, ..] = call.args.map(|argument| argument as u64);
    let word = Word::with_flags(address, flags as u32 as u64)?;
    if call.int(2) == 0 { Ok(0) } else { wake(runtime, word, narrow(bits)?, call.int(2)) }
}

/// `futex_requeue`.
pub fn requeue2(runtime: &mut Runtime, call: &Call) -> Outcome {
    if call.args[0] == 0 || call.int(1) != 0 {
        return Err(Errno::INVAL);
    }
    let ((from, value), (to, _)) = (entry(call.args[0], 0)?, entry(call.args[0], 1)?);
    requeue(runtime, from, to, [call.int(2), call.int(3)], Some(value))
}
