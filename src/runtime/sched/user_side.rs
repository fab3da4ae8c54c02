//! The user side of a thread: what exported functions read and write without entering the runtime.
//!
//! A thread touches only its own. The runtime reads it while that thread is stopped.

use crate::sys::tools::has_thread_sanitizer;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicU8, AtomicUsize};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Mode {
    /// The process has made no thread yet, or none since it was forked.
    Dormant,
    Active,
    /// Active, and every synchronisation call is a switch point.
    Exploring,
    /// The program runs on kernel threads.
    Native,
}

pub static MODE: AtomicU8 = AtomicU8::new(Mode::Dormant as u8);
/// The running thread's id in [`Mode::Active`], and 0 otherwise or under ThreadSanitizer: one load
/// guards the mutex fast path.
pub static FAST_TID: AtomicI32 = AtomicI32::new(0);
static BEFORE_START: UserSide = UserSide::new(0);
static CURRENT: AtomicPtr<UserSide> = AtomicPtr::new((&raw const BEFORE_START).cast_mut());

#[inline]
pub fn mode() -> Mode {
    [Mode::Dormant, Mode::Active, Mode::Exploring, Mode::Native][usize::from(MODE.load(Relaxed) & 3)]
}

pub fn set_mode(mode: Mode) {
    MODE.store(mode as u8, Relaxed);
    set_current(current(), mode == Mode::Active);
}

/// The calling thread's user side.
#[inline]
pub fn current() -> &'static UserSide {
    // SAFETY: a thread's user side lives until it exits, and it is the only one to hold this reference.
    unsafe { &*CURRENT.load(Relaxed) }
}

#[inline]
pub(super) fn set_current(user_side: &UserSide, has_fast_paths: bool) {
    CURRENT.store(std::ptr::from_ref(user_side).cast_mut(), Relaxed);
    FAST_TID.store(if has_fast_paths && !has_thread_sanitizer() { user_side.tid() } else { 0 }, Relaxed);
}

/// The lock that a thread has asked glibc for, which gives its futex wait a meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Want {
    Nothing,
    Mutex(usize),
    Rwlock { address: usize, write: bool },
}

/// A read-write lock that a thread holds, and the return address of the call that took it.
#[derive(Clone, Copy, Debug)]
pub struct Hold {
    pub address: usize,
    pub site: usize,
}

/// Deadlock reports know of this many read-write locks for each thread.
const HOLDS: usize = 8;

pub struct UserSide {
    tid: AtomicI32,
    /// It is inside `pthread_create`, so a stack that it maps is glibc's.
    pub creating: AtomicBool,
    /// The function that the thread it is creating will run, or 0.
    pub start_function: AtomicUsize,
    /// Somebody has called `pthread_cancel` on it.
    pub cancelled: AtomicBool,
    /// A [`Want`], tagged in the two low bits.
    want: AtomicUsize,
    holds: [[AtomicUsize; 2]; HOLDS],
}

impl UserSide {
    pub(super) const TID: usize = std::mem::offset_of!(Self, tid);
    pub(super) const WANT: usize = std::mem::offset_of!(Self, want);

    pub const fn new(tid: i32) -> Self {
        Self {
            tid: AtomicI32::new(tid),
            creating: AtomicBool::new(false),
            start_function: AtomicUsize::new(0),
            cancelled: AtomicBool::new(false),
            want: AtomicUsize::new(0),
            holds: [const { [AtomicUsize::new(0), AtomicUsize::new(0)] }; HOLDS],
        }
    }

    /// Takes over what the same thread noted before the runtime started.
    pub fn carry_over(&self, earlier: &Self) {
        self.cancelled.store(earlier.cancelled.load(Relaxed), Relaxed);
        earlier.holds().for_each(|hold| self.hold(hold));
    }

    #[inline]
    pub fn tid(&self) -> i32 {
        self.tid.load(Relaxed)
    }

    #[inline]
    pub fn set_want(&self, want: Want) {
        let word = match want {
            Want::Nothing => 0,
            Want::Mutex(address) => address << 2 | 1,
            Want::Rwlock { address, write } => address << 2 | 2 | usize::from(write),
        };
        self.want.store(word, Relaxed);
    }

    pub fn want(&self) -> Want {
        let word = self.want.load(Relaxed);
        match word & 3 {
            0 => Want::Nothing,
            1 => Want::Mutex(word >> 2),
            tag => Want::Rwlock { address: word >> 2, write: tag == 3 },
        }
    }

    #[inline]
    fn find(&self, wanted: usize) -> Option<&[AtomicUsize; 2]> {
        self.holds.iter().find(|[address, _]| address.load(Relaxed) == wanted)
    }

    #[inline]
    pub fn hold(&self, hold: Hold) {
        if let Some([address, site]) = self.find(0) {
            address.store(hold.address, Relaxed);
            site.store(hold.site, Relaxed);
        }
    }

    #[inline]
    pub fn release(&self, lock: usize) {
        if let Some([address, _]) = self.find(lock) {
            address.store(0, Relaxed);
        }
    }

    pub fn holds(&self) -> impl Iterator<Item = Hold> {
        let all = self
            .holds
            .iter()
            .map(|[address, site]| Hold { address: address.load(Relaxed), site: site.load(Relaxed) });
        all.filter(|hold| hold.address != 0)
    }
}
