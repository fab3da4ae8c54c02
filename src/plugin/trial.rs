//! `uthread policies --check`: tests a policy on a fake clock, in place of running the program.

use super::adapter::Adapter;
use super::referee;
use crate::observe::say;
use crate::policy::exercise::exercise;
use crate::policy::{Nanos, Policy, Reason, Slot};
use crate::sys::raw;

/// It poses as a policy so as to run at the first pick, by when the runtime can catch a fault.
pub struct Trial {
    pub policy: Adapter,
    pub seed: u64,
}

impl Policy for Trial {
    fn ready(&mut self, _thread: Slot, _reason: Reason, _now: Nanos) {}

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.policy.use_given_times();
        let verdict =
            exercise(&mut self.policy, self.seed, &[Reason::Yielded, Reason::Expired, Reason::Displaced]);
        self.policy.finish();
        match verdict {
            Ok(true) => {}
            Ok(false) => say(
                "uthread: Warning: two threads that kept yielding shut out a third. A program that waits in a \
                 sched_yield loop may hang, unless ready() puts a UTHREAD_YIELDED thread behind the others.\n",
            ),
            Err(fault) => referee::refuse(&fault),
        }
        raw::exit_group(0)
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        None
    }
}
