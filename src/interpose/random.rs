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

/// Only a caller that has asked for insecure numbers gets predictable ones.
#[unsafe(no_mangle)]
extern "C-unwind" fn getrandom(buffer: *mut u8, length: usize, flags: c_uint) -> isize {
    static CALLS: AtomicU64 = AtomicU64::new(0);
    let explored = settings::known().filter(|settings| settings.policy.explores());
    let Some(seed) = explored.and_then(|settings| settings.seed).filter(|_| flags == libc::GRND_INSECURE)
    else {
        if explored.is_some() {
            USED_REAL.store(true, Relaxed);
            report();
        }
        return real::getrandom.call_wide([buffer as usize, length, flags as usize]) as isize;
    };
    let mut rng = Rng::new(seed.rotate_left(32) ^ CALLS.fetch_add(1, Relaxed));
    for index in 0..length {
        // SAFETY: the program vouches for the buffer.
        unsafe { buffer.add(index).write(rng.below(256) as u8) };
    }
    length as isize
}
