//! The one routine that decides between parking, a timeout and a signal.

use super::PARKED;
use crate::config::MILLISECOND;
use crate::observe::event::WaitKind;
use crate::policy::Nanos;
use crate::runtime::clock::{self, WallClock};
use crate::runtime::{NEVER, Runtime};
use crate::sys::raw::Outcome;
use crate::sys::signal::SigSet;
use crate::sys::{Errno, user};

/// How often a thread looks again at something that cannot wake it.
const NAP: Nanos = MILLISECOND;

/// How a call waits, and what it answers if the wait ends early.
#[derive(Clone, Copy)]
pub struct Wait {
    pub kind: WaitKind,
    pub deadline: Nanos,
    pub on_timeout: Outcome,
    pub on_signal: Errno,
}

impl Wait {
    /// Parks the thread in the queues that it has joined, unless the wait is already over.
    #[inline]
    pub fn park(self, runtime: &mut Runtime) -> Outcome {
        self.park_until(runtime, self.deadline)
    }

    /// The same, but only for a moment.
    pub fn nap(self, runtime: &mut Runtime) -> Outcome {
        let soon = runtime.clock.after(NAP);
        self.park_until(runtime, soon.min(self.deadline))
    }

    #[inline]
    fn park_until(self, runtime: &mut Runtime, alarm: Nanos) -> Outcome {
        if let Some(outcome) = self.early_end(runtime) {
            runtime.leave_queues(runtime.current);
            return outcome;
        }
        runtime.park(self.kind, alarm);
        Err(PARKED)
    }

    #[inline]
    pub fn early_end(self, runtime: &mut Runtime) -> Option<Outcome> {
        if has_timed_out(runtime) {
            Some(self.on_timeout)
        } else if runtime.pending_handler().is_some() {
            Some(Err(self.on_signal))
        } else {
            runtime.has_passed(self.deadline).then_some(self.on_timeout)
        }
    }
}

/// Whether the call has waited, and its time has run out since.
#[inline]
pub fn has_timed_out(runtime: &mut Runtime) -> bool {
    let now = runtime.clock.now();
    let attempt = &runtime.thread().attempt;
    attempt.woken.is_some() && attempt.deadline.is_some_and(|deadline| deadline <= now)
}

/// A call's timeout, as its arguments give it.
#[derive(Clone, Copy)]
pub enum Limit {
    Never,
    After(Nanos),
    At(WallClock, Nanos),
}

impl Limit {
    /// From an optional `timespec`: a reading of `clock`, or without one a duration.
    #[inline]
    pub fn read(address: usize, clock: Option<WallClock>) -> Result<Self, Errno> {
        let Some(time) = user::read_optional(address)? else { return Ok(Self::Never) };
        let nanos = clock::nanos(time)?;
        Ok(clock.map_or(Self::After(nanos), |clock| Self::At(clock, nanos)))
    }

    pub fn milliseconds(count: i32) -> Self {
        Nanos::try_from(count).map_or(Self::Never, |count| Self::After(count * MILLISECOND))
    }

    /// The call's deadline, which is fixed the first time that this is asked.
    #[inline]
    pub fn deadline(self, runtime: &mut Runtime) -> Nanos {
        let deadline = runtime.thread().attempt.deadline.unwrap_or_else(|| match self {
            Self::Never => NEVER,
            Self::After(0) => 0,
            Self::After(duration) => runtime.clock.after(duration),
            Self::At(clock, reading) => runtime.clock.at(clock, reading),
        });
        *runtime.thread().attempt.deadline.insert(deadline)
    }
}

/// Applies the optional signal mask that a call such as `ppoll` waits under, until the call ends.
pub fn use_mask(runtime: &mut Runtime, address: usize, size: usize) -> Result<(), Errno> {
    if address != 0 && runtime.thread().signals.saved_mask.is_none() {
        let mask = super::signals::read_set(address, size)?;
        let own = &mut runtime.thread().signals;
        own.saved_mask = Some(own.mask);
        runtime.set_mask(mask);
        // That may have let in a signal that the kernel was keeping.
        runtime.collect_signals(false);
    }
    Ok(())
}

/// The same, where the address and size are in a structure of their own.
pub fn use_packed_mask(runtime: &mut Runtime, address: usize) -> Result<(), Errno> {
    let [mask, size] = user::read_optional(address)?.unwrap_or([0, size_of::<SigSet>()]);
    use_mask(runtime, mask, size)
}
