//! Where glibc keeps things inside a mutex, a condition variable and a barrier.

use super::real;
use crate::runtime::sync::mutex::{FREE, HELD, Mutex};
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
    find_count();
}

#[inline(always)]
pub fn is_shared(condvar: &Condvar) -> bool {
    SHARED.is_set(condvar)
}

pub fn is_monotonic(condvar: &Condvar) -> bool {
    MONOTONIC.is_set(condvar)
}

/// Code loaded with `RTLD_DEEPBIND` waits in glibc, which counts such waiters beside the flags.
#[inline(always)]
pub fn has_waiters_in_glibc(condvar: &Condvar) -> bool {
    let flags = SHARED.mask.load(Relaxed) | MONOTONIC.mask.load(Relaxed);
    condvar.get(SHARED.word.load(Relaxed)).is_some_and(|word| word.load(Relaxed) & !flags != 0)
}

const BARRIER_WORDS: usize = size_of::<libc::pthread_barrier_t>() / 4;

pub type Barrier = [AtomicU32; BARRIER_WORDS];

/// Which word glibc keeps a barrier's count in.
static COUNT_WORD: AtomicUsize = AtomicUsize::new(BARRIER_WORDS);

fn find_count() {
    const MARK: u32 = 12_345;
    let mut barrier = MaybeUninit::<libc::pthread_barrier_t>::zeroed();
    // SAFETY: a barrier is integers, and all of its bytes have been written.
    let words: [u32; BARRIER_WORDS] = unsafe {
        libc::pthread_barrier_init(barrier.as_mut_ptr(), std::ptr::null(), MARK);
        std::mem::transmute(barrier)
    };
    COUNT_WORD.store(words.iter().position(|&word| word == MARK).unwrap_or(BARRIER_WORDS), Relaxed);
}

/// The count of a barrier that only this process uses. The word after it says whether it is shared.
pub fn private_count(barrier: &Barrier) -> Option<u32> {
    let [count, shared] = barrier.get(COUNT_WORD.load(Relaxed)..)?.first_chunk()?;
    (shared.load(Relaxed) == 0).then(|| count.load(Relaxed))
}

/// The runtime locks the same mutexes as glibc does, so this has glibc lock one, and looks at it.
pub fn knows_mutexes() -> bool {
    // SAFETY: a mutex is integers.
    let mutex: Mutex = unsafe { std::mem::transmute(libc::PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP) };
    let state = || (mutex.word.load(Relaxed), mutex.count.load(Relaxed), mutex.owner.load(Relaxed) > 0);
    let twice = |function: &real::Real| (0..2).all(|_| function.call([input(&mutex)]) == 0);
    mutex.kind.load(Relaxed) == libc::PTHREAD_MUTEX_RECURSIVE
        && twice(&real::pthread_mutex_trylock)
        && state() == (HELD, 2, true)
        && twice(&real::pthread_mutex_unlock)
        && state() == (FREE, 0, false)
}
