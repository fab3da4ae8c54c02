//! Condition variables. One that other processes share stays with glibc.

use super::clocks::{Deadline, needs_translation};
use super::layout::{self, Condvar};
use super::{mutex, real};
use crate::runtime::sched::clock::Timeout;
use crate::runtime::sched::park::ANY_BIT;
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::thread::Wake;
use crate::runtime::sched::user_side;
use crate::runtime::sync::condvar;
use crate::runtime::sync::mutex::Mutex;
use crate::runtime::way_in::{Active, switch_point};
use crate::sys::hook::export_with_site;
use crate::sys::raw::input;
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;

/// The runtime, if it is the one that keeps this variable's waiters.
#[inline(always)]
fn keeper(condvar: &Condvar) -> Option<Active> {
    switch_point(input(condvar));
    Active::for_locks().filter(|_| !layout::is_shared(condvar))
}

#[inline(always)]
fn notify(condvar: &Condvar, limit: usize, in_glibc: &real::Real) -> c_int {
    let key = Key(input(condvar));
    let Some(active) = keeper(condvar) else { return in_glibc.call([key.0]) };
    if layout::has_waiters_in_glibc(condvar) {
        in_glibc.call([key.0]);
    }
    active.enter(move |runtime| {
        runtime.sched.wake_key(key, ANY_BIT, limit);
    });
    0
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn pthread_cond_signal(condvar: &Condvar) -> c_int {
    notify(condvar, 1, &real::pthread_cond_signal)
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn pthread_cond_broadcast(condvar: &Condvar) -> c_int {
    notify(condvar, usize::MAX, &real::pthread_cond_broadcast)
}

export_with_site! {
    pthread_cond_wait => untimed_wait(rdx);
    pthread_cond_timedwait => timed_wait(rcx);
    pthread_cond_clockwait => clock_wait(r8);
}

pub extern "C-unwind" fn untimed_wait(condvar: &Condvar, mutex: &Mutex, site: usize) -> c_int {
    match keeper(condvar) {
        Some(active) => wait(active, Key(input(condvar)), mutex, None, site),
        None => real::pthread_cond_wait.call([input(condvar), input(mutex)]),
    }
}

pub extern "C-unwind" fn timed_wait(
    condvar: &Condvar,
    mutex: &Mutex,
    time: Option<&libc::timespec>,
    site: usize,
) -> c_int {
    let clock = if layout::is_monotonic(condvar) { libc::CLOCK_MONOTONIC } else { libc::CLOCK_REALTIME };
    let deadline = Deadline { clock, time };
    match keeper(condvar).filter(|_| !needs_translation(&real::pthread_cond_timedwait)) {
        Some(active) => wait_until(active, Key(input(condvar)), mutex, deadline, site),
        None => real::pthread_cond_timedwait.call([input(condvar), input(mutex), deadline.address()]),
    }
}

extern "C-unwind" fn clock_wait(
    condvar: &Condvar,
    mutex: &Mutex,
    clock: c_int,
    time: Option<&libc::timespec>,
    site: usize,
) -> c_int {
    let deadline = Deadline { clock, time };
    match keeper(condvar)
        .filter(|_| deadline.has_valid_clock() && !needs_translation(&real::pthread_cond_clockwait))
    {
        Some(active) => wait_until(active, Key(input(condvar)), mutex, deadline, site),
        None => real::pthread_cond_clockwait.call([
            input(condvar),
            input(mutex),
            clock as usize,
            deadline.address(),
        ]),
    }
}

fn wait_until(active: Active, key: Key, mutex: &Mutex, deadline: Deadline<'_>, site: usize) -> c_int {
    deadline.timeout().map_or_else(|error| error, |timeout| wait(active, key, mutex, timeout, site))
}

/// glibc's `struct _pthread_cleanup_buffer`.
type Cleanup = MaybeUninit<[usize; 4]>;

unsafe extern "C-unwind" {
    safe fn pthread_testcancel();
    fn _pthread_cleanup_push(buffer: *mut Cleanup, routine: extern "C-unwind" fn(&Mutex), argument: &Mutex);
    fn _pthread_cleanup_pop(buffer: *mut Cleanup, execute: c_int);
}

/// A waiter that is cancelled holds the mutex again before its own clean-up handlers run.
extern "C-unwind" fn leave(mutex: &Mutex) {
    abandon();
    relock(mutex, 0);
}

#[inline(always)]
fn relock(mutex: &Mutex, site: usize) -> c_int {
    let result = mutex::lock(mutex, site);
    if mutex::is_plain(mutex) {
        mutex.count.store(mutex.count.load(Relaxed).saturating_sub(1), Relaxed);
    }
    result
}

fn abandon() {
    if let Some(active) = Active::get() {
        active.enter(|runtime| runtime.sched.abandon_place(runtime.sched.current()));
    }
}

#[inline(always)]
fn wait(active: Active, key: Key, mutex: &Mutex, timeout: Option<Timeout>, site: usize) -> c_int {
    if user_side::current().cancelled.load(Relaxed) {
        pthread_testcancel();
    }
    let mut wake = if mutex::is_plain(mutex) {
        mutex.count.store(mutex.count.load(Relaxed).wrapping_add(1), Relaxed);
        mutex::disown(mutex);
        active.wait(|runtime| condvar::wait(&mut runtime.sched, &mut runtime.mutexes, key, mutex, timeout))
    } else {
        active.enter(|runtime| condvar::take_place(&mut runtime.sched, key));
        if let error @ 1.. = mutex::unlock(mutex) {
            abandon();
            return error;
        }
        go_back(active, timeout)
    };
    if wake == Wake::Interrupted {
        wake = take_interruptions(active, mutex, timeout);
    }
    let result = relock(mutex, site);
    if result == 0 && wake == Wake::TimedOut { libc::ETIMEDOUT } else { result }
}

fn go_back(active: Active, timeout: Option<Timeout>) -> Wake {
    active.wait(|runtime| condvar::wait_in_place(&mut runtime.sched, timeout))
}

/// Runs signal handlers and acts on cancellation, for as long as those are what ends the wait.
#[cold]
fn take_interruptions(active: Active, mutex: &Mutex, timeout: Option<Timeout>) -> Wake {
    let (mut cleanup, mut wake) = (Cleanup::uninit(), Wake::Interrupted);
    // SAFETY: the buffer stays in this frame until it is popped, below or by the unwinder.
    unsafe { _pthread_cleanup_push(&mut cleanup, leave, mutex) };
    while wake == Wake::Interrupted {
        active.enter(|runtime| runtime.thread().check_signals = true);
        pthread_testcancel();
        // A handler may have forked, and this be the child.
        wake = Active::get().map_or(Wake::Woken, |active| go_back(active, timeout));
    }
    // SAFETY: this is the buffer that was pushed last.
    unsafe { _pthread_cleanup_pop(&mut cleanup, 0) };
    wake
}
