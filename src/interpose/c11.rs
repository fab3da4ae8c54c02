//! C11 mutexes and condition variables, which are the POSIX ones with other result codes.

use super::layout::Condvar;
use super::{condvar, mutex};
use crate::runtime::sync::mutex::Mutex;
use crate::sys::hook::export_with_site;
use std::ffi::c_int;

fn result(error: c_int) -> c_int {
    const THRD_BUSY: c_int = 1;
    const THRD_ERROR: c_int = 2;
    const THRD_TIMEDOUT: c_int = 4;
    match error {
        0 => 0,
        libc::EBUSY => THRD_BUSY,
        libc::ETIMEDOUT => THRD_TIMEDOUT,
        _ => THRD_ERROR,
    }
}

export_with_site! {
    mtx_lock => lock(rsi);
    mtx_trylock => try_lock(rsi);
    mtx_timedlock => timed_lock(rdx);
    cnd_wait => wait(rdx);
    cnd_timedwait => timed_wait(rcx);
}

extern "C-unwind" fn lock(mutex: &Mutex, site: usize) -> c_int {
    result(mutex::lock(mutex, site))
}

extern "C-unwind" fn try_lock(mutex: &Mutex, site: usize) -> c_int {
    result(mutex::try_lock(mutex, site))
}

extern "C-unwind" fn timed_lock(mutex: &Mutex, time: Option<&libc::timespec>, site: usize) -> c_int {
    result(mutex::timed_lock(mutex, time, site))
}

#[unsafe(no_mangle)]
extern "C-unwind" fn mtx_unlock(mutex: &Mutex) -> c_int {
    result(mutex::pthread_mutex_unlock(mutex))
}

extern "C-unwind" fn wait(condvar: &Condvar, mutex: &Mutex, site: usize) -> c_int {
    result(condvar::untimed_wait(condvar, mutex, site))
}

extern "C-unwind" fn timed_wait(
    condvar: &Condvar,
    mutex: &Mutex,
    time: Option<&libc::timespec>,
    site: usize,
) -> c_int {
    result(condvar::timed_wait(condvar, mutex, time, site))
}

#[unsafe(no_mangle)]
extern "C-unwind" fn cnd_signal(condvar: &Condvar) -> c_int {
    result(condvar::pthread_cond_signal(condvar))
}

#[unsafe(no_mangle)]
extern "C-unwind" fn cnd_broadcast(condvar: &Condvar) -> c_int {
    result(condvar::pthread_cond_broadcast(condvar))
}
