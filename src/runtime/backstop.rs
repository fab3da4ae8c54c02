//! Under an exploring policy, the timer only stops a thread that spins.
//!
//! A thread that is merely computing must be left alone, or the seed would not decide the schedule.
//! So a thread counts as spinning if a tick finds it in exactly the state that an earlier one did, or
//! if it goes on for very long.

use super::clock::carrier_cpu_time;
use super::tick::BACKSTOP;
use super::{NEVER, Runtime};
use crate::config::{MICROSECOND, MILLISECOND};
use crate::policy::{Nanos, Reason};

const SAMPLE_PERIOD: Nanos = 2 * MILLISECOND;
/// A program that has spun once may do so at every step.
const SPINNERS_PERIOD: Nanos = 100 * MICROSECOND;
/// The CPU time, not wall time, that a thread may use without reaching a switch point.
const PATIENCE: Nanos = 200 * MILLISECOND;

/// The running thread's stretch since the last switch point or single step.
#[derive(Default)]
pub(super) struct Backstop {
    progress: (u64, u64),
    since: Nanos,
    samples: Vec<[u64; 17]>,
    /// Patience has run out once. The run cannot be repeated anyway, so it may as well be quick.
    is_impatient: bool,
    has_fired: bool,
}

impl Backstop {
    pub fn period(&self) -> Nanos {
        if self.has_fired { SPINNERS_PERIOD } else { SAMPLE_PERIOD }
    }
}

impl Runtime {
    pub(super) fn watch_for_spin(&mut self) {
        let Some(explorer) = self.explorer.as_mut().filter(|_| self.running) else { return };
        let progress = (explorer.steps + 1, explorer.bursts.as_ref().map_or(0, |bursts| bursts.budget));
        let (backstop, now) = (&mut explorer.backstop, carrier_cpu_time());
        if std::mem::replace(&mut backstop.progress, progress) != progress {
            backstop.since = now;
            backstop.samples.clear();
        }
        let sample = self.threads.current().context.registers.by_dwarf_number();
        let used = now - backstop.since;
        let repeats = backstop.samples.contains(&sample) && used >= backstop.period() / 2;
        let overruns = used >= if backstop.is_impatient { SAMPLE_PERIOD } else { PATIENCE };
        if !repeats && !overruns {
            return backstop.samples.push(sample);
        }
        backstop.since = now;
        backstop.samples.clear();
        if self.ready + self.poller.waiters > 0 || !self.timers.is_empty() {
            backstop.is_impatient |= overruns;
            backstop.has_fired = true;
            self.note_outside("the timer backstop, which stopped a thread between switch points");
            // With nobody ready, only the passing of time can end the spin.
            self.pass_time(if self.ready == 0 { BACKSTOP } else { SPINNERS_PERIOD });
            self.preempt.get_or_insert(Reason::Expired);
        } else if self.audit.due != NEVER {
            self.audit(false);
        }
    }
}
