//! Condition variables. One that other processes share stays with glibc.

use super::clocks::Deadline;
use super::{mutex, real, switch_point};
use crate::runtime::Active;
use crate::runtime::clock::Timeout;
use crate::runtime::mutex::Mutex;
use crate::runtime::notes;
use crate::runtime::park::{ANY_BIT, Wake};
use crate::runtime::queues::Key;
use crate::sys::hook::export_with_site;
use crate::sys::raw::input;
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

const WORDS: usize = size_of::<libc::pthread_cond_t>() / 4;
pub type Condvar = [AtomicU32; WORDS];

/// Where glibc records an attribute. That differs between its versions, so it is found by trying.
struct Flag {
    word: AtomicUsize,
    mask: AtomicU32,
}

static SHARED: Flag = Flag::new();
static MONOTONIC: Flag = Flag::new();

impl Flag {
    const fn new() -> Self {
        Self { word: AtomicUsize::new(0), mask: AtomicU32::new(0) }
    }

    fn find(&self, set: unsafe extern "C" fn(*mut libc::pthread_condattr_t, c_int) -> c_int, value: c_int) {
        let (mut attributes, mut condvar) = (MaybeUninit::uninit(), libc::PTHREAD_COND_INITIALIZER);
        // SAFETY: each object is initialised before it is used, and a condition variable is integers.
        let words: [u32; WORDS] = unsafe {
            libc::pthread_condattr_init(attributes.as_mut_ptr());
            set(attributes.as_mut_ptr(), value);
            libc::pthread_cond_init(&mut condvar, attributes.as_ptr());
            std::mem::transmute(condvar)
        };
        let word = words.iter().position(|&word| word != 0).unwrap_or(0);
        self.word.store(word, Relaxed);
        self.mask.store(words[word], Relaxed);
    }

    #[inline(always)]
    fn is_set(&self, condvar: &Condvar) -> bool {
        condvar
            .get(self.word.load(Relaxed))
            .is_some_and(|word| word.load(Relaxed) & self.mask.load(Relaxed) != 0)
    }
}

pub fn prepare() {
    SHARED.find(libc::pthread_condattr_setpshared, libc::PTHREAD_PROCESS_SHARED);
    MONOTONIC.find(libc::pthread_condattr_setclock, libc::CLOCK_MONOTONIC);
}

/// The runtime, if it is the one that keeps this variable's waiters.
#[inline(always)]
fn keeper(condvar: &Condvar) -> Option<Active> {
    switch_point(input(condvar));
    notes::active().filter(|_| !SHARED.is_set(condvar))
}

/// Code loaded with `RTLD_DEEPBIND` waits in glibc, which counts such waiters beside the flags.
#[inline(always)]
fn has_waiters_in_glibc(condvar: &Condvar) -> bool {
    let flags = SHARED.mask.load(Relaxed) | MONOTONIC.mask.load(Relaxed);
    condvar.get(SHARED.word.load(Relaxed)).is_some_and(|word| word.load(Relaxed) & !flags != 0)
}

#[inline(always)]
fn notify(condvar: &Condvar, limit: usize, in_glibc: &real::Real) -> c_int {
    let key = Key(input(condvar));
    let Some(active) = keeper(condvar) else { return in_glibc.call([key.0]) };
    if has_waiters_in_glibc(condvar) {
        in_glibc.call([key.0]);
    }
    active.enter(move |runtime| {
        runtime.wake_key(key, ANY_BIT, limit);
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
    let clock = if MONOTONIC.is_set(condvar) { libc::CLOCK_MONOTONIC } else { libc::CLOCK_REALTIME };
    let deadline = Deadline { clock, time };
    match keeper(condvar) {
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
    match keeper(condvar).filter(|_| deadline.has_valid_clock()) {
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
    if let Some(active) = notes::active() {
        active.enter(|runtime| runtime.abandon_condvar(runtime.current));
    }
}

#[inline(always)]
fn wait(active: Active, key: Key, mutex: &Mutex, timeout: Option<Timeout>, site: usize) -> c_int {
    if notes::current().cancelled.load(Relaxed) {
        pthread_testcancel();
    }
    let mut wake = if mutex::is_plain(mutex) {
        mutex.count.store(mutex.count.load(Relaxed).wrapping_add(1), Relaxed);
        mutex::disown(mutex);
        Wake::from_answer(active.ask(|runtime| runtime.wait_on_condvar(key, mutex, timeout) as usize))
    } else {
        active.enter(|runtime| runtime.join_condvar(key));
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
    Wake::from_answer(active.ask(|runtime| runtime.return_to_condvar(timeout) as usize))
}

/// Runs signal handlers and acts on cancellation, for as long as those are what ends the wait.
#[cold]
fn take_interruptions(active: Active, mutex: &Mutex, timeout: Option<Timeout>) -> Wake {
    let (mut cleanup, mut wake) = (Cleanup::uninit(), Wake::Interrupted);
    // SAFETY: the buffer stays in this frame until it is popped, below or by the unwinder.
    unsafe { _pthread_cleanup_push(&mut cleanup, leave, mutex) };
    while wake == Wake::Interrupted {
        active.enter(|runtime| runtime.thread().signals.check = true);
        pthread_testcancel();
        // A handler may have forked, and this be the child.
        wake = notes::active().map_or(Wake::Woken, |active| go_back(active, timeout));
    }
    // SAFETY: this is the buffer that was pushed last.
    unsafe { _pthread_cleanup_pop(&mut cleanup, 0) };
    wake
}
