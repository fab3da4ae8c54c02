//! How many CPUs there are, under `UTHREAD_CPUS`. Libraries ask in their constructors, before any runtime.

use super::{real, settings};
use crate::runtime::sched::cpus;
use crate::runtime::sched::user_side::{self, Mode};
use crate::runtime::way_in::Active;
use std::ffi::{c_int, c_long};

unsafe extern "C-unwind" {
    /// Allocators and sanitizers call `sysconf` before the loader can look anything up.
    safe fn __sysconf(name: c_int) -> c_long;
}

fn told() -> Option<usize> {
    // SAFETY: this only reads the pointer, which is null until glibc has started.
    let settings = (!unsafe { libc::environ }.is_null()).then(settings::get)?;
    settings.cpus.filter(|_| user_side::mode() != Mode::Native)
}

/// Once the runtime has started, it answers the system call itself.
fn adjust(result: c_int, size: usize, mask: *mut u8) -> c_int {
    if let Some(count) = told().filter(|_| result == 0 && Active::get().is_none()) {
        // SAFETY: glibc has just filled that many bytes.
        cpus::resize(unsafe { std::slice::from_raw_parts_mut(mask, size) }, count);
    }
    result
}

#[unsafe(no_mangle)]
extern "C-unwind" fn sched_getaffinity(tid: c_int, size: usize, mask: *mut u8) -> c_int {
    let result = real::sched_getaffinity.call([tid as usize, size, mask as usize]);
    let is_own = || tid == 0 || tid == rustix::process::getpid().as_raw_pid();
    if told().is_some() && is_own() { adjust(result, size, mask) } else { result }
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_getaffinity_np(thread: usize, size: usize, mask: *mut u8) -> c_int {
    adjust(real::pthread_getaffinity_np.call([thread, size, mask as usize]), size, mask)
}

/// Programs index arrays by this, so it must be one of the CPUs that they know of.
#[unsafe(no_mangle)]
extern "C-unwind" fn sched_getcpu() -> c_int {
    let cpu = real::sched_getcpu.call([]);
    if told().is_none() || cpu < 0 {
        return cpu;
    }
    let mut mask = [0_u8; cpus::MASK_SIZE];
    sched_getaffinity(0, mask.len(), mask.as_mut_ptr());
    cpus::choose(&mask, Some(cpu as usize)) as c_int
}

#[unsafe(no_mangle)]
extern "C-unwind" fn get_nprocs() -> c_int {
    told().map_or_else(|| real::get_nprocs.call([]), |count| count as c_int)
}

/// This bounds the CPUs' numbers, so it never falls.
#[unsafe(no_mangle)]
extern "C-unwind" fn get_nprocs_conf() -> c_int {
    real::get_nprocs_conf.call([]).max(told().unwrap_or(0) as c_int)
}

#[unsafe(no_mangle)]
extern "C-unwind" fn sysconf(name: c_int) -> c_long {
    match name {
        libc::_SC_NPROCESSORS_ONLN if told().is_some() => get_nprocs().into(),
        libc::_SC_NPROCESSORS_CONF if told().is_some() => get_nprocs_conf().into(),
        _ => __sysconf(name),
    }
}
