//! The helper kernel threads that are making calls for parked threads.

use crate::policy::{Nanos, Slot};
use crate::runtime::sched::Scheduler;
use crate::sys::Errno;
use crate::sys::helper::{self, Job};
use crate::sys::raw::{Call, Ending};
use crate::sys::signal::SigInfo;
use std::collections::VecDeque;

pub struct Helpers {
    busy: usize,
    /// Oldest first, so the first is the likeliest to be off its stack.
    spare: VecDeque<&'static Job>,
}

/// What became of a call that a helper made.
pub struct Finished {
    pub thread: Slot,
    pub ending: Ending,
    /// A `SIGPIPE` that the call raised, which belongs to the thread.
    pub raised: Option<SigInfo>,
}

impl Helpers {
    pub fn new() -> Self {
        helper::forget_all();
        Self { busy: 0, spare: VecDeque::new() }
    }

    pub fn are_busy(&self) -> bool {
        self.busy > 0
    }

    /// Parks the current thread while a helper makes `call`.
    pub fn start(&mut self, sched: &mut Scheduler, call: Call, deadline: Nanos) -> Result<(), Errno> {
        let reusable = self.spare.front().is_some_and(|job| job.is_free());
        let job = reusable.then(|| self.spare.pop_front()).flatten().map_or_else(Job::new, Ok)?;
        job.start(call, sched.current()).inspect_err(|_| self.spare.push_front(job))?;
        self.busy += 1;
        sched.park_for_job(job, deadline);
        Ok(())
    }

    /// Wakes the threads whose calls have ended, and reports each.
    pub fn collect(&mut self, sched: &mut Scheduler, mut report: impl FnMut(&mut Scheduler, Finished)) {
        let ended = helper::take_ended();
        sched.clock.read();
        for job in ended {
            self.busy -= 1;
            self.spare.push_back(job);
            sched.end_job(job.owner());
            report(sched, Finished { thread: job.owner(), ending: job.ending(), raised: job.take_raised() });
        }
    }
}
