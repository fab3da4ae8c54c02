//! The primitives that stay with glibc, over the runtime's futexes. They are exported to give
//! exploring policies a switch point, and to tell deadlock reports who holds what.

use super::real::{self, Real};
use crate::runtime::sched::user_side::{self, Hold, Mode, Want};
use crate::runtime::way_in::{Active, switch_point};
use crate::sys::hook::export_with_site;
use std::ffi::c_int;

/// Functions whose first argument is the object that they work on.
macro_rules! switch_points {
    ($($name:ident($object:ident $(, $argument:ident)*);)*) => {$(
        #[unsafe(no_mangle)]
        extern "C-unwind" fn $name($object: usize $(, $argument: usize)*) -> c_int {
            switch_point($object);
            real::$name.call([$object $(, $argument)*])
        }
    )*};
}

switch_points! {
    sem_wait(semaphore);
    sem_trywait(semaphore);
    sem_timedwait(semaphore, time);
    sem_clockwait(semaphore, clock, time);
    sem_post(semaphore);
    pthread_once(control, routine);
    pthread_spin_trylock(lock);
    pthread_spin_unlock(lock);
}

/// The holder cannot run while another thread spins, so a waiter yields.
#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_spin_lock(lock: usize) -> c_int {
    if Active::get().is_none() {
        return real::pthread_spin_lock.call([lock]);
    }
    while pthread_spin_trylock(lock) != 0 {
        super::threads::sched_yield();
    }
    0
}

#[inline(always)]
fn acquire<const N: usize>(real: &Real, arguments: [usize; N], write: bool, site: usize) -> c_int {
    if user_side::mode() == Mode::Native {
        return real.call(arguments);
    }
    let (address, own) = (arguments[0], user_side::current());
    switch_point(address);
    own.set_want(Want::Rwlock { address, write });
    let result = real.call(arguments);
    own.set_want(Want::Nothing);
    if result == 0 {
        own.hold(Hold { address, site });
    }
    result
}

macro_rules! rwlock_functions {
    ($($name:ident => $inner:ident($($argument:ident),*; $register:ident), write: $write:literal;)*) => {$(
        export_with_site! { $name => $inner($register); }

        extern "C-unwind" fn $inner($($argument: usize,)* site: usize) -> c_int {
            acquire(&real::$name, [$($argument),*], $write, site)
        }
    )*};
}

rwlock_functions! {
    pthread_rwlock_rdlock => read(lock; rsi), write: false;
    pthread_rwlock_tryrdlock => try_read(lock; rsi), write: false;
    pthread_rwlock_timedrdlock => timed_read(lock, time; rdx), write: false;
    pthread_rwlock_clockrdlock => clock_read(lock, clock, time; rcx), write: false;
    pthread_rwlock_wrlock => write(lock; rsi), write: true;
    pthread_rwlock_trywrlock => try_write(lock; rsi), write: true;
    pthread_rwlock_timedwrlock => timed_write(lock, time; rdx), write: true;
    pthread_rwlock_clockwrlock => clock_write(lock, clock, time; rcx), write: true;
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_rwlock_unlock(lock: usize) -> c_int {
    switch_point(lock);
    user_side::current().release(lock);
    let result = real::pthread_rwlock_unlock.call([lock]);
    switch_point(0);
    result
}
