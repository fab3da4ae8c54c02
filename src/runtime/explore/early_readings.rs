//! Where virtual time starts: the program may have read a clock before its first thread.

use crate::config::SECOND;
use crate::policy::Nanos;
use crate::runtime::sched::clock::{WALL_CLOCKS, WallClock};
use crate::sys::debugger;
use crate::sys::raw::{Call, output};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What the program last read from each clock before the runtime started, under an exploring policy.
static EARLY_READINGS: [AtomicU64; 4] = [const { AtomicU64::new(0) }; 4];
/// The count of [`sleeps`] at each of those readings.
static EARLY_SLEEPS: [AtomicU64; 4] = [const { AtomicU64::new(0) }; 4];

/// How many times the process has waited in the kernel, other than for a debugger.
fn sleeps() -> u64 {
    let mut usage = [0_u64; size_of::<libc::rusage>() / 8];
    let _ = Call::new(libc::SYS_getrusage, [libc::RUSAGE_SELF as usize, output(&mut usage)]).make();
    usage[std::mem::offset_of!(libc::rusage, ru_nvcsw) / 8]
        .wrapping_sub(debugger::delays().stops.load(Relaxed))
}

pub fn note(clock: WallClock, reading: Nanos) {
    EARLY_READINGS[clock as usize].fetch_max(reading, Relaxed);
    EARLY_SLEEPS[clock as usize].store(sleeps(), Relaxed);
}

/// Each clock goes on from the program's last reading, so that a deadline worked out from that is the
/// same distance away in every run, unless the program has slept since. With no reading, it starts
/// from a whole second.
pub fn virtual_origins() -> [Nanos; 4] {
    WALL_CLOCKS.map(|clock| match EARLY_READINGS[clock as usize].swap(0, Relaxed) {
        0 => clock.read().next_multiple_of(SECOND),
        reading if EARLY_SLEEPS[clock as usize].load(Relaxed) == sleeps() => reading,
        _ => clock.read(),
    })
}
