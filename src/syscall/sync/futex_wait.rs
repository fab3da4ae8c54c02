//! A futex word, and the wait and the wake that every futex operation is made of.

use crate::observe::event::WaitKind;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::memory::shared::SharedMemory;
use crate::runtime::sched::NEVER;
use crate::runtime::sched::clock::{self, WallClock};
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::thread::{Thread, Wake};
use crate::runtime::sched::user_side::Want;
use crate::runtime::sync::mutex::{CONTENDED, Mutex};
use crate::sys::raw::{Call, Ending, Outcome, input};
use crate::sys::{Errno, user};
use crate::syscall::kernel::{holds_nobody_up, offload, offload_until, sleep_in};
use crate::syscall::wait::{Limit, Wait, has_timed_out};

pub const FUTEX2_SIZE_U32: u64 = 2;
pub const FUTEX2_PRIVATE: u64 = libc::FUTEX_PRIVATE_FLAG as u64;

/// A futex word, and whether the program has promised that only this process uses it.
#[derive(Clone, Copy)]
pub struct Word {
    pub address: usize,
    pub private: bool,
}

impl Word {
    #[inline]
    pub fn new(address: usize, private: bool) -> Result<Self, Errno> {
        match address {
            _ if !address.is_multiple_of(4) => Err(Errno::INVAL),
            _ if address >> 56 != 0 => Err(Errno::FAULT),
            _ => Ok(Self { address, private }),
        }
    }

    pub fn with_flags(address: u64, flags: u64) -> Result<Self, Errno> {
        if flags & !FUTEX2_PRIVATE != FUTEX2_SIZE_U32 {
            return Err(Errno::INVAL);
        }
        Self::new(address as usize, flags & FUTEX2_PRIVATE != 0)
    }

    #[inline]
    pub fn is_shared(self, memory: &mut SharedMemory) -> bool {
        !self.private && memory.contains(self.address)
    }

    #[inline]
    pub fn key(self) -> Key {
        Key(self.address)
    }

    #[inline]
    pub fn expect(self, value: u32) -> Result<(), Errno> {
        if user::read::<u32>(self.address)? == value { Ok(()) } else { Err(Errno::AGAIN) }
    }
}

/// What the thread is waiting for, as far as the exported function that it is in has said.
#[inline]
pub fn kind_of_wait(thread: &Thread, word: Word) -> WaitKind {
    match thread.user_side.want() {
        Want::Mutex(address) if address == word.address => WaitKind::Mutex,
        Want::Rwlock { address, .. }
            if word.address.wrapping_sub(address) < size_of::<libc::pthread_rwlock_t>() =>
        {
            WaitKind::Rwlock
        }
        _ => WaitKind::Futex,
    }
}

#[inline]
pub fn wait_until(runtime: &mut Runtime, kind: WaitKind, limit: Limit) -> Wait {
    let deadline = limit.deadline(runtime);
    let on_signal = if deadline == NEVER { Next::Restart } else { Fail(Errno::INTR) };
    Wait { kind, deadline, on_timeout: Err(Errno::TIMEDOUT), on_signal }
}

#[inline]
pub fn wait(runtime: &mut Runtime, word: Word, value: u32, bits: u32, limit: Limit) -> Reply {
    let woken = runtime.thread().woken;
    match woken {
        Some(Wake::Woken) => return Ok(0),
        Some(_) if has_timed_out(runtime) => return Err(Fail(Errno::TIMEDOUT)),
        Some(_) if runtime.signals.pending_handler(&mut runtime.sched).is_some() => {
            return Err(wait_until(runtime, WaitKind::Futex, limit).on_signal);
        }
        _ if bits == 0 => return Err(Fail(Errno::INVAL)),
        _ => word.expect(value)?,
    }
    // A joiner waits on the word that the other thread's exit clears, with the shared operation.
    let is_join = !word.private && runtime.sched.threads.clearing(word.address).is_some();
    let kind = if is_join { WaitKind::Join } else { kind_of_wait(runtime.thread(), word) };
    let wait = wait_until(runtime, kind, limit);
    if !is_join && word.is_shared(&mut runtime.shared) {
        let command = libc::FUTEX_WAIT_BITSET as usize;
        let call = Call::new(libc::SYS_futex, [word.address, command, value as usize, 0, 0, bits as usize]);
        if wait.deadline == NEVER && runtime.sched.threads.count() == 1 {
            return offload(runtime, &call);
        }
        if holds_nobody_up(runtime) {
            return wait_on_carrier(runtime, &call, wait);
        }
        return wait_in_kernel(runtime, &call, wait);
    }
    // glibc's own locks and Rust's wait on the same value as a mutex. Whether the last wait was in vain
    // cannot be known, but on one carrier a lock is seldom found held twice running.
    if kind == WaitKind::Mutex || kind == WaitKind::Futex && value == CONTENDED as u32 {
        runtime.mutexes.note_wait(&runtime.sched, word.key(), true);
    }
    runtime.sched.enqueue(word.key(), bits, 0);
    let outcome = wait.park(runtime);
    if kind == WaitKind::Mutex && outcome == Err(Next::Parked) {
        let owner = user::read(word.address + std::mem::offset_of!(Mutex, owner)).unwrap_or(0);
        runtime.sched.donate(owner, word.key());
    }
    outcome
}

fn wait_on_carrier(runtime: &mut Runtime, call: &Call, wait: Wait) -> Reply {
    if let Some(reply) = wait.early_end(runtime) {
        return reply;
    }
    let until =
        clock::timespec(runtime.sched.clock.until(wait.deadline).saturating_add(WallClock::Monotonic.read()));
    let call = call.with(3, if wait.deadline == NEVER { 0 } else { input(&until) });
    if let Ending::Done(outcome) = sleep_in(&mut runtime.sched, &call) {
        Ok(outcome?)
    } else {
        Err(Next::Retry)
    }
}

pub fn wait_in_kernel(runtime: &mut Runtime, call: &Call, wait: Wait) -> Reply {
    if let Some(outcome) = wait.early_end(runtime) {
        runtime.sched.leave_queues();
        return outcome;
    }
    offload_until(runtime, call, wait.deadline).unwrap_or_else(|| wait.nap(runtime))
}

#[inline]
pub fn wake(runtime: &mut Runtime, word: Word, bits: u32, count: i32) -> Outcome {
    if bits == 0 {
        return Err(Errno::INVAL);
    }
    // The kernel tests the count only after it has woken a waiter.
    let count = count.max(1) as usize;
    if word.is_shared(&mut runtime.shared) {
        let command = libc::FUTEX_WAKE_BITSET as usize;
        return Call::new(libc::SYS_futex, [word.address, command, count, 0, 0, bits as usize]).make();
    }
    runtime.sched.return_donations(word.key());
    runtime.mutexes.note_release(&mut runtime.sched, word.key());
    let woken = runtime.sched.wake_key(word.key(), bits, count);
    if runtime.shared.has_lodger && woken < count {
        let command = libc::FUTEX_WAKE_BITSET | if word.private { libc::FUTEX_PRIVATE_FLAG } else { 0 };
        let arguments = [word.address, command as usize, count - woken, 0, 0, bits as usize];
        return Ok(woken + Call::new(libc::SYS_futex, arguments).make().unwrap_or(0));
    }
    Ok(woken)
}
