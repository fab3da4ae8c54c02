//! Under an exploring policy, the timer only stops a thread that spins.
//!
//! A thread that is merely computing must be left alone, or the seed would not decide the schedule.
//! So a thread counts as spinning if a tick finds it in exactly the state that an earlier one did, or
//! if it goes on for very long.

use crate::config::{MICROSECOND, MILLISECOND};
use crate::policy::Nanos;
use crate::runtime::sched::clock::carrier_cpu_time;
use crate::sys::context::Registers;
use crate::sys::debugger;
use std::sync::atomic::Ordering::Relaxed;

const SAMPLE_PERIOD: Nanos = 2 * MILLISECOND;
/// A program that has spun once may do so at every step.
pub(super) const SPINNERS_PERIOD: Nanos = 100 * MICROSECOND;
/// The CPU time, not wall time, that a thread may use without reaching a switch point.
const PATIENCE: Nanos = 200 * MILLISECOND;

/// Why a thread counts as spinning.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spin {
    Repeats,
    Overruns,
}

/// The running thread's stretch since the last switch point or breakpoint.
#[derive(Default)]
pub(super) struct SpinDetector {
    progress: ((u64, u64), u64),
    since: Nanos,
    samples: Vec<[u64; 17]>,
    /// Patience has run out once. The run cannot be repeated anyway, so it may as well be quick.
    is_impatient: bool,
    has_fired: bool,
}

impl SpinDetector {
    pub fn period(&self) -> Nanos {
        if self.has_fired { SPINNERS_PERIOD } else { SAMPLE_PERIOD }
    }

    /// Looks at the running thread. `progress` changes with each switch point and breakpoint.
    pub fn sample(&mut self, progress: (u64, u64), registers: &Registers) -> Option<Spin> {
        let now = carrier_cpu_time();
        // A thread at a debugger's breakpoint only looks as if it spins.
        let progress = (progress, debugger::delays().disturbances.load(Relaxed));
        if std::mem::replace(&mut self.progress, progress) != progress {
            self.since = now;
            self.samples.clear();
        }
        let (sample, used) = (registers.by_dwarf_number(), now - self.since);
        let repeats = self.samples.contains(&sample) && used >= self.period() / 2;
        let overruns = used >= if self.is_impatient { SAMPLE_PERIOD } else { PATIENCE };
        if !repeats && !overruns {
            self.samples.push(sample);
            return None;
        }
        self.since = now;
        self.samples.clear();
        Some(if overruns { Spin::Overruns } else { Spin::Repeats })
    }

    /// The thread has been stopped for that.
    pub fn note_stop(&mut self, spin: Spin) {
        self.is_impatient |= spin == Spin::Overruns;
        self.has_fired = true;
    }
}
