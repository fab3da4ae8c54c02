//! Mutexes. The normal, recursive and error-checking kinds are locked here, and the rest by glibc.

use super::clocks::{Deadline, needs_translation};
use super::launch::ensure_started;
use super::real;
use crate::runtime::sched::thread::Wake;
use crate::runtime::sched::user_side::{self, FAST_TID, Mode, Want};
use crate::runtime::sync::mutex::{CONTENDED, FREE, HELD, Mutex, SPECIAL_KINDS};
use crate::runtime::way_in::{Active, switch_point};
use crate::sys::hook::{exchange, export_lock, export_with_site};
use crate::sys::raw::input;
use libc::{PTHREAD_MUTEX_ERRORCHECK as ERRORCHECK, PTHREAD_MUTEX_RECURSIVE as RECURSIVE};
use std::ffi::c_int;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::compiler_fence;

const TYPE: i32 = 3;
const SHARED_PRIORITY_INHERITANCE: i32 = 0xa0;

redhook::hook! {
    unsafe fn pthread_mutex_init(mutex: usize, attributes: usize) -> c_int => initialise {
        // SAFETY: the arguments are the program's own.
        unsafe { redhook::real!(pthread_mutex_init)(mutex, attributes) }
    }
}

redhook::hook! {
    unsafe fn pthread_mutex_destroy(mutex: &Mutex) -> c_int => destroy {
        switch_point(input(mutex));
        if is_plain(mutex) && mutex.count.load(Relaxed) != 0 {
            return libc::EBUSY;
        }
        // SAFETY: the argument is the program's own.
        unsafe { redhook::real!(pthread_mutex_destroy)(mutex) }
    }
}

pub fn resolve() {
    let _ = (redhook::real!(pthread_mutex_init), redhook::real!(pthread_mutex_destroy));
}

export_lock!(pthread_mutex_lock => lock_slowly, tid: FAST_TID, other_kinds: SPECIAL_KINDS | TYPE, layout: Mutex);

export_with_site! {
    pthread_mutex_trylock => try_lock(rsi);
    pthread_mutex_timedlock => timed_lock(rdx);
    pthread_mutex_clocklock => clock_lock(rcx);
}

/// How long a lock call may wait.
#[derive(Clone, Copy)]
enum Patience<'a> {
    None,
    Endless,
    Until(Deadline<'a>),
}

#[inline(always)]
pub fn is_plain(mutex: &Mutex) -> bool {
    mutex.kind.load(Relaxed) & (SPECIAL_KINDS | TYPE) == 0
}

#[inline(always)]
fn own(mutex: &Mutex, tid: i32, site: usize) {
    compiler_fence(Acquire);
    mutex.owner.store(tid, Relaxed);
    mutex.site.store(site, Relaxed);
    mutex.users.store(1, Relaxed);
}

#[inline]
pub extern "C-unwind" fn lock(mutex: &Mutex, site: usize) -> c_int {
    let tid = FAST_TID.load(Relaxed);
    if tid != 0 && is_plain(mutex) && exchange::<FREE, HELD>(&mutex.word) {
        own(mutex, tid, site);
        return 0;
    }
    lock_slowly(mutex, site)
}

#[inline(never)]
extern "C-unwind" fn lock_slowly(mutex: &Mutex, site: usize) -> c_int {
    acquire(mutex, Patience::Endless, site, || real::pthread_mutex_lock.call([input(mutex)]))
}

pub extern "C-unwind" fn try_lock(mutex: &Mutex, site: usize) -> c_int {
    acquire(mutex, Patience::None, site, || real::pthread_mutex_trylock.call([input(mutex)]))
}

pub extern "C-unwind" fn timed_lock(mutex: &Mutex, time: Option<&libc::timespec>, site: usize) -> c_int {
    let deadline = Deadline { clock: libc::CLOCK_REALTIME, time };
    acquire(mutex, Patience::Until(deadline), site, || {
        real::pthread_mutex_timedlock.call([input(mutex), deadline.address()])
    })
}

extern "C-unwind" fn clock_lock(
    mutex: &Mutex,
    clock: c_int,
    time: Option<&libc::timespec>,
    site: usize,
) -> c_int {
    let deadline = Deadline { clock, time };
    if !deadline.has_valid_clock() {
        return libc::EINVAL;
    }
    let in_glibc = || real::pthread_mutex_clocklock.call([input(mutex), clock as usize, deadline.address()]);
    acquire(mutex, Patience::Until(deadline), site, in_glibc)
}

#[inline(always)]
fn acquire(
    mutex: &Mutex,
    patience: Patience<'_>,
    site: usize,
    in_glibc: impl FnOnce() -> c_int + Copy,
) -> c_int {
    let kind = mutex.kind.load(Relaxed);
    match user_side::mode() {
        Mode::Native => return in_glibc(),
        Mode::Dormant if needs_runtime(mutex, kind, patience) => ensure_started(),
        _ => switch_point(input(mutex)),
    }
    let is_translated = matches!(patience, Patience::Until(_))
        && [&real::pthread_mutex_timedlock, &real::pthread_mutex_clocklock]
            .into_iter()
            .any(needs_translation);
    if Active::for_locks().is_some() && kind & SPECIAL_KINDS == 0 && !is_translated {
        return acquire_here(mutex, kind & TYPE, patience, site).unwrap_or_else(in_glibc);
    }
    let caller = user_side::current();
    caller.set_want(Want::Mutex(input(mutex)));
    let result = in_glibc();
    caller.set_want(Want::Nothing);
    if result == 0 && kind & SPECIAL_KINDS == 0 {
        mutex.site.store(site, Relaxed);
    }
    result
}

/// Whether a process with one thread needs the runtime all the same: to explain that it has locked a
/// mutex twice, or to wait for an owner in another process whose id the kernel does not know.
#[inline]
fn needs_runtime(mutex: &Mutex, kind: i32, patience: Patience<'_>) -> bool {
    let word = mutex.word.load(Relaxed);
    if kind & SHARED_PRIORITY_INHERITANCE == SHARED_PRIORITY_INHERITANCE {
        return kind > 0;
    }
    let hangs = kind & SPECIAL_KINDS == 0 && !matches!(kind & TYPE, RECURSIVE | ERRORCHECK);
    hangs && word != FREE && matches!(patience, Patience::Endless) && super::launch::is_alone()
}

/// `None` in the child of a `fork` that a signal handler made during the wait.
#[inline(always)]
fn acquire_here(mutex: &Mutex, kind: i32, patience: Patience<'_>, site: usize) -> Option<c_int> {
    let tid = user_side::current().tid();
    if mutex.owner.load(Relaxed) == tid {
        match (kind, mutex.count.load(Relaxed).checked_add(1)) {
            (RECURSIVE, None) => return Some(libc::EAGAIN),
            (RECURSIVE, Some(count)) => {
                mutex.count.store(count, Relaxed);
                return Some(0);
            }
            (ERRORCHECK, _) if !matches!(patience, Patience::None) => return Some(libc::EDEADLK),
            _ => {}
        }
    }
    if !exchange::<FREE, HELD>(&mutex.word) {
        let timeout = match patience {
            Patience::None => return Some(libc::EBUSY),
            Patience::Endless => None,
            Patience::Until(deadline) => match deadline.timeout() {
                Ok(timeout) => timeout,
                Err(error) => return Some(error),
            },
        };
        let mut has_lost = false;
        loop {
            let active = Active::get()?;
            // If the program watches writes to this page, the fault must be its own, not the runtime's.
            exchange::<HELD, CONTENDED>(&mutex.word);
            match active
                .wait(|runtime| runtime.mutexes.lock_or_park(&mut runtime.sched, mutex, timeout, has_lost))
            {
                Wake::Granted => break,
                Wake::TimedOut => return Some(libc::ETIMEDOUT),
                Wake::Woken | Wake::Interrupted => has_lost = true,
            }
        }
    }
    own(mutex, tid, site);
    if kind == RECURSIVE {
        mutex.count.store(1, Relaxed);
    }
    Some(0)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn pthread_mutex_unlock(mutex: &Mutex) -> c_int {
    match Active::fast() {
        Some(active) if is_plain(mutex) => release(active, mutex),
        _ => unlock_slowly(mutex),
    }
}

#[inline(always)]
pub fn disown(mutex: &Mutex) {
    mutex.owner.store(0, Relaxed);
    mutex.users.store(0, Relaxed);
    compiler_fence(Release);
}

#[inline(always)]
fn release(active: Active, mutex: &Mutex) -> c_int {
    disown(mutex);
    if exchange::<HELD, FREE>(&mutex.word) { 0 } else { release_contended(active, mutex) }
}

#[inline(never)]
fn release_contended(active: Active, mutex: &Mutex) -> c_int {
    active.enter(|runtime| runtime.mutexes.unlock_contended(&mut runtime.sched, mutex));
    0
}

#[inline(never)]
fn unlock_slowly(mutex: &Mutex) -> c_int {
    switch_point(input(mutex));
    let result = unlock(mutex);
    switch_point(0);
    result
}

/// Unlocks any kind of mutex, with no switch point.
#[inline]
pub fn unlock(mutex: &Mutex) -> c_int {
    let kind = mutex.kind.load(Relaxed);
    let Some(active) = Active::for_locks().filter(|_| kind & SPECIAL_KINDS == 0) else {
        return real::pthread_mutex_unlock.call([input(mutex)]);
    };
    if matches!(kind & TYPE, RECURSIVE | ERRORCHECK)
        && mutex.owner.load(Relaxed) != user_side::current().tid()
    {
        return libc::EPERM;
    }
    if kind & TYPE == RECURSIVE {
        let count = mutex.count.load(Relaxed).wrapping_sub(1);
        mutex.count.store(count, Relaxed);
        if count != 0 {
            return 0;
        }
    }
    release(active, mutex)
}
