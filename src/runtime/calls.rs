//! The system calls that are under way: how far each has come, and what can happen to one next.

use super::io::poller::HeldFiles;
use super::sched::Scheduler;
use super::sched::thread::Tid;
use crate::policy::{Nanos, PerThread, Slot};
use crate::sys::Errno;
use crate::sys::raw::{Call, Ending, Outcome};
use crate::sys::seccomp::Filters;
use rustc_hash::FxHashMap;

/// A handler's result: the call returns this value, or something else happens [`Next`].
pub type Reply<T = usize> = Result<T, Next>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// The call returns this error.
    Fail(Errno),
    /// The thread has parked. The handler runs again when it is woken.
    Parked,
    /// The handler runs again, once the runtime has seen to its ticks and signals.
    Retry,
    /// A signal handler runs. The call then starts afresh under `SA_RESTART`, or else fails with `EINTR`.
    Restart,
    /// A signal handler runs, as if the signal had come just before the call.
    SignalFirst,
    /// The call does not return.
    NoReturn,
}

impl From<Errno> for Next {
    #[inline]
    fn from(errno: Errno) -> Self {
        Self::Fail(errno)
    }
}

impl Next {
    /// Whether the same call goes on.
    #[inline]
    pub fn continues(self) -> bool {
        matches!(self, Self::Parked | Self::Retry)
    }
}

/// How far a system call has come. A call that parks runs again from the top when it is woken.
#[derive(Default)]
pub struct Attempt {
    /// Fixed on first use, so that waiting again does not start the timeout afresh.
    pub deadline: Option<Nanos>,
    /// Bytes moved so far, or the stage reached.
    pub progress: usize,
    pub files: HeldFiles,
    /// Arguments that a helper thread reads.
    pub scratch: Vec<u64>,
    /// What a helper thread made of the call, and the function that takes it from there.
    pub helped: Option<Ending>,
    pub after_help: Option<fn(&mut Attempt, Reply) -> Reply>,
}

impl Attempt {
    /// A call that has made progress reports that, whatever error or signal then ends it.
    #[inline]
    pub fn or_progress(&self, reply: Reply) -> Reply {
        match reply {
            Err(next) if self.progress > 0 && !next.continues() => Ok(self.progress),
            _ => reply,
        }
    }
}

#[derive(Default)]
pub struct Calls {
    attempts: PerThread<Attempt>,
    /// The seccomp filters of each thread that has any.
    pub filters: FxHashMap<Tid, Filters>,
    /// A `setuid` or the like that glibc is repeating on each thread, and its result.
    pub credential_change: Option<(Call, Outcome)>,
}

impl Calls {
    #[inline]
    pub fn admit(&mut self, slot: Slot) {
        self.attempts.admit(slot, Attempt::default());
    }

    #[inline(always)]
    pub fn attempt(&mut self, sched: &Scheduler) -> &mut Attempt {
        &mut self.attempts[sched.current()]
    }

    pub fn note_help(&mut self, slot: Slot, ending: Ending) {
        self.attempts[slot].helped = Some(ending);
    }
}
