//! Hash-table seeds, which decide the order of iteration and so must repeat with the schedule.

use super::{real, settings};
use crate::policy::Rng;
use crate::runtime::explore::note_outside;
use crate::runtime::way_in::Active;
use std::ffi::c_uint;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

static USED_REAL: AtomicBool = AtomicBool::new(false);

/// Tells the runtime if the program has drawn real random numbers, perhaps before it started.
pub fn report() {
    if let Some(active) = Active::exploring().filter(|_| USED_REAL.load(Relaxed)) {
        active.enter(|runtime| note_outside(&mut runtime.watch, "random numbers from the kernel"));
    }
}

fn seed() -> Option<u64> {
    settings::known().filter(|settings| settings.policy.explores())?.seed
}

/// # Safety
/// `buffer` can take `length` bytes.
unsafe fn fill(buffer: *mut u8, length: usize, seed: u64) {
    static CALLS: AtomicU64 = AtomicU64::new(0);
    let mut rng = Rng::new(seed.rotate_left(32) ^ CALLS.fetch_add(1, Relaxed));
    for index in 0..length {
        // SAFETY: by the caller's contract.
        unsafe { buffer.add(index).write(rng.below(256) as u8) };
    }
}

/// Go seeds its scheduler and its maps from `AT_RANDOM`. The loader has already taken glibc's secrets from there.
pub fn seed_start_up_bytes() {
    // SAFETY: `getauxval` only reads.
    let bytes = unsafe { libc::getauxval(libc::AT_RANDOM) } as *mut u8;
    if let Some(seed) = seed().filter(|_| !bytes.is_null()) {
        // SAFETY: the kernel has put 16 bytes there, on the main stack.
        unsafe { fill(bytes, 16, seed) };
    }
}

/// Only a caller that has asked for insecure numbers gets predictable ones.
#[unsafe(no_mangle)]
extern "C-unwind" fn getrandom(buffer: *mut u8, length: usize, flags: c_uint) -> isize {
    let Some(seed) = seed().filter(|_| flags == libc::GRND_INSECURE) else {
        if settings::known().is_some_and(|settings| settings.policy.explores()) {
            USED_REAL.store(true, Relaxed);
            report();
        }
        return real::getrandom.call_wide([buffer as usize, length, flags as usize]) as isize;
    };
    // SAFETY: the program vouches for the buffer.
    unsafe { fill(buffer, length, seed) };
    length as isize
}
