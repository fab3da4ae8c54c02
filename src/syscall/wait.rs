//! The one routine that decides between parking, a timeout and a signal.

use crate::config::MILLISECOND;
use crate::observe::event::WaitKind;
use crate::policy::Nanos;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::sched::NEVER;
use crate::runtime::sched::clock::{self, WallClock};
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
    pub on_signal: Next,
}

impl Wait {
    /// Parks the thread in the queues that it has joined, unless the wait is already over.
    #[inline]
    pub fn park(self, runtime: &mut Runtime) -> Reply {
        self.park_until(runtime, self.deadline)
    }

    /// The same, but only for a moment.
    pub fn nap(self, runtime: &mut Runtime) -> Reply {
        self.park_for(runtime, NAP)
    }

    /// The same, but the handler runs again after `duration` at the latest.
    pub fn park_for(self, runtime: &mut Runtime, duration: Nanos) -> Reply {
        let soon = runtime.sched.clock.after(duration);
        self.park_until(runtime, soon.min(self.deadline))
    }

    #[inline]
    fn park_until(self, runtime: &mut Runtime, alarm: Nanos) -> Reply {
        if let Some(reply) = self.early_end(runtime) {
            runtime.sched.leave_queues();
            return reply;
        }
        runtime.sched.park(self.kind, alarm);
        if self.kind == WaitKind::Io && runtime.sched.has_ready() {
            runtime.helpers.post_lookout(runtime.poller.descriptor());
        }
        Err(Next::Parked)
    }

    #[inline]
    pub fn early_end(self, runtime: &mut Runtime) -> Option<Reply> {
        if has_timed_out(runtime) {
            Some(self.on_timeout.map_err(Fail))
        } else if runtime.signals.pending_handler(&mut runtime.sched).is_some() {
            Some(Err(self.on_signal))
        } else {
            runtime.sched.has_passed(self.deadline).then_some(self.on_timeout.map_err(Fail))
        }
    }
}

/// Whether the call has waited, and its time has run out since.
#[inline]
pub fn has_timed_out(runtime: &mut Runtime) -> bool {
    let now = runtime.sched.clock.now();
    runtime.thread().woken.is_some() && runtime.attempt().deadline.is_some_and(|deadline| deadline <= now)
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
        let deadline = runtime.attempt().deadline.unwrap_or_else(|| match self {
            Self::Never => NEVER,
            Self::After(0) => 0,
            Self::After(duration) => runtime.sched.clock.after(duration),
            Self::At(clock, reading) => runtime.sched.clock.at(clock, reading),
        });
        *runtime.attempt().deadline.insert(deadline)
    }
}

pub fn read_set(address: usize, size: usize) -> Result<SigSet, Errno> {
    if size == size_of::<SigSet>() { user::read(address) } else { Err(Errno::INVAL) }
}

/// Applies the optional signal mask that a call such as `ppoll` waits under, until the call ends.
pub fn use_mask(runtime: &mut Runtime, address: usize, size: usize) -> Result<(), Errno> {
    if address != 0 && !runtime.signals.has_mask_for_call(&runtime.sched) {
        runtime.signals.set_mask_for_call(&mut runtime.sched, read_set(address, size)?);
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
