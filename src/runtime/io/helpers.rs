//! The helper kernel threads that are making calls for parked threads.

use crate::config::MILLISECOND;
use crate::policy::{Nanos, Slot};
use crate::runtime::sched::{NEVER, Scheduler};
use crate::sys::Errno;
use crate::sys::helper::{self, Job, Task};
use crate::sys::raw::{Call, Ending, input};
use crate::sys::signal::SigInfo;
use rustix::fd::RawFd;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// A lookout that sees nothing for this many milliseconds goes off duty.
const LOOKOUT_PATIENCE: usize = 2000;
/// A sighting may come too late to matter, if a thread has found the input by itself.
const SHIFTS: u8 = 4;

/// How often the carrier looks for calls that have ended without a signal.
const CROWD_POLL: Nanos = MILLISECOND;

pub struct Helpers {
    /// How many are making a thread's call.
    busy: usize,
    /// How many of those are waiting for a disk.
    on_disk: usize,
    /// Some of those were made before [`Helpers::dismiss_all`], and must not linger.
    outdated: bool,
    /// Those whose helpers may be waiting for another call, the latest last.
    lingering: Vec<&'static Job>,
    lookout: Option<&'static Job>,
    /// How many more times a lookout is posted, unless input displaces a thread again.
    shifts_left: u8,
    /// Oldest first, so the first is the likeliest to be off its stack.
    spare: VecDeque<&'static Job>,
}

/// What became of a call that a helper made.
pub struct Finished {
    pub thread: Slot,
    pub ending: Ending,
    /// A signal such as `SIGPIPE` that the call raised, which belongs to the thread.
    pub raised: Option<SigInfo>,
}

impl Helpers {
    pub fn new() -> Self {
        helper::forget_all();
        Self {
            busy: 0,
            outdated: false,
            on_disk: 0,
            lingering: Vec::new(),
            lookout: None,
            shifts_left: 0,
            spare: VecDeque::new(),
        }
    }

    pub fn are_on_disk(&self) -> bool {
        self.on_disk > 0
    }

    pub fn are_busy(&self) -> bool {
        self.busy > 0
    }

    /// Whether there may be a helper that outlives its call.
    #[inline(always)]
    pub fn may_linger(&self) -> bool {
        self.on_disk > 0 || !self.lingering.is_empty() || self.lookout.is_some()
    }

    pub fn next_deadline(&self, now: Nanos) -> Nanos {
        if self.on_disk > helper::CROWD as usize { now + CROWD_POLL } else { NEVER }
    }

    fn hire(&mut self, call: Call, task: Task, owner: Slot) -> Result<&'static Job, Errno> {
        while task != Task::Wait
            && let Some(job) = self.lingering.pop()
        {
            if job.resume(call, task, owner) {
                return Ok(job);
            }
            self.spare.push_back(job);
        }
        let reusable = self.spare.front().is_some_and(|job| job.is_free());
        let job = reusable.then(|| self.spare.pop_front()).flatten().map_or_else(Job::new, Ok)?;
        job.start(call, task, owner).inspect_err(|_| self.spare.push_front(job)).map(|()| job)
    }

    /// Parks the current thread while a helper makes `call`.
    pub fn start(
        &mut self,
        sched: &mut Scheduler,
        call: Call,
        task: Task,
        deadline: Nanos,
    ) -> Result<(), Errno> {
        let job = self.hire(call, task, sched.current())?;
        self.busy += 1;
        self.on_disk += usize::from(task == Task::Disk);
        sched.want_tick_by(self.next_deadline(sched.clock.now()));
        sched.park_for_job(job, deadline);
        Ok(())
    }

    /// Input has displaced a busy thread, so the next should not have to wait for a poll.
    pub fn want_lookout(&mut self) {
        self.shifts_left = SHIFTS;
    }

    /// If that is wanted, has a helper ring once `fd` is readable, for a carrier that is computing.
    #[inline]
    pub fn post_lookout(&mut self, fd: Option<RawFd>) {
        /// A `pollfd`. There is one lookout at a time.
        static ENTRY: AtomicU64 = AtomicU64::new(0);
        if let Some(fd) = fd.filter(|_| self.shifts_left > 0 && self.lookout.is_none()) {
            self.shifts_left -= 1;
            ENTRY.store(u64::from(fd as u32) | (libc::POLLIN as u64) << 32, SeqCst);
            let call = Call::new(libc::SYS_poll, [input(&ENTRY), 1, LOOKOUT_PATIENCE]);
            self.lookout = self.hire(call, Task::Lookout, 0).ok();
        }
    }

    /// Wakes the threads whose calls have ended, and reports each. True if the lookout has rung.
    pub fn collect(
        &mut self,
        sched: &mut Scheduler,
        mut report: impl FnMut(&mut Scheduler, Finished),
    ) -> bool {
        let (ended, mut has_sighting) = (helper::take_ended(), false);
        sched.clock.read();
        for job in ended {
            if job.task() == Task::Lookout {
                (self.lookout, has_sighting) = (None, true);
            } else {
                self.busy -= 1;
                self.on_disk -= usize::from(job.task() == Task::Disk);
                sched.end_job(job.owner());
                report(
                    sched,
                    Finished { thread: job.owner(), ending: job.ending(), raised: job.take_raised() },
                );
            }
            match job.task() {
                Task::Wait => self.spare.push_back(job),
                Task::Disk if self.outdated => self.dismiss(job),
                Task::Disk | Task::Lookout => self.lingering.push(job),
            }
        }
        self.outdated &= self.on_disk > 0;
        has_sighting
    }

    fn dismiss(&mut self, job: &'static Job) {
        job.dismiss();
        self.spare.push_back(job);
    }

    /// The carrier is about to change in a way that its copies would not follow, or needs to be alone.
    #[cold]
    pub fn dismiss_all(&mut self) {
        if let Some(job) = self.lookout {
            job.cancel();
            job.dismiss();
        }
        while let Some(job) = self.lingering.pop() {
            self.dismiss(job);
        }
        self.outdated = self.on_disk > 0;
    }
}
