//! Helper kernel threads, for the calls that have no non-blocking form.
//!
//! A helper makes one system call and exits. It runs no program code, and takes no signal but the
//! one that tells it to give up.

use super::Runtime;
use crate::policy::Slot;
use crate::sys::catch::INBOX;
use crate::sys::entry::CARRIER;
use crate::sys::raw::{Call, Ending, input};
use crate::sys::signal::{self, SigInfo, SigSet, TICK};
use crate::sys::{Errno, fork, heap};
use std::cell::Cell;
use std::collections::VecDeque;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr};

/// Room for the largest signal frame.
const STACK_SIZE: usize = 64 << 10;

/// The jobs that have ended, chained through `next`.
static ENDED: AtomicPtr<Job> = AtomicPtr::new(null_mut());
/// A helper has rung the carrier, or is about to, so the others need not.
static RINGING: AtomicBool = AtomicBool::new(false);

/// The cells belong to the helper from its start until it is in [`ENDED`], and else to the runtime.
pub struct Job {
    call: Cell<Call>,
    ending: Cell<Ending>,
    /// A `SIGPIPE` that the call raised, which belongs to the thread that asked for it.
    raised: Cell<Option<SigInfo>>,
    thread: Cell<Slot>,
    stack_top: usize,
    cancelled: AtomicBool,
    /// The kernel clears this once the helper is off its stack.
    tid: AtomicI32,
    next: AtomicPtr<Job>,
}

impl Job {
    pub(super) fn cancel(&self, pid: i32) {
        if !self.cancelled.swap(true, SeqCst) {
            signal::send(pid, self.tid.load(SeqCst), TICK);
        }
    }

    pub(super) fn is_cancelled(&self) -> bool {
        self.cancelled.load(SeqCst)
    }
}

#[derive(Default)]
pub(super) struct Helpers {
    pub busy: usize,
    /// Oldest first, so the first is the likeliest to be off its stack.
    spare: VecDeque<&'static Job>,
}

impl Helpers {
    pub fn new() -> Self {
        ENDED.store(null_mut(), SeqCst);
        RINGING.store(false, SeqCst);
        Self::default()
    }

    fn job(&mut self, call: Call) -> Result<&'static Job, Errno> {
        if let Some(&job) = self.spare.front().filter(|job| job.tid.load(SeqCst) == 0) {
            self.spare.pop_front();
            job.call.set(call);
            job.cancelled.store(false, SeqCst);
            return Ok(job);
        }
        Ok(Box::leak(Box::new(Job {
            call: Cell::new(call),
            ending: Cell::new(Ending::NotStarted),
            raised: Cell::new(None),
            thread: Cell::new(0),
            stack_top: heap::map_stack(STACK_SIZE)? + STACK_SIZE,
            cancelled: AtomicBool::new(false),
            tid: AtomicI32::new(0),
            next: AtomicPtr::new(null_mut()),
        })))
    }
}

extern "C" fn work(job: &Job) -> ! {
    signal::swap_mask(SigSet::ALL - SigSet::only(TICK));
    let ending = job.call.get().make_unless(&job.cancelled);
    job.ending.set(ending);
    if ending == Ending::Done(Err(Errno::PIPE)) {
        job.raised.set(signal::take(SigSet::only(libc::SIGPIPE)));
    }
    let _ = ENDED.fetch_update(SeqCst, SeqCst, |rest| {
        job.next.store(rest, SeqCst);
        Some(std::ptr::from_ref(job).cast_mut())
    });
    if !RINGING.swap(true, SeqCst) {
        let pid = INBOX.pid.load(SeqCst);
        signal::send(pid, pid, TICK);
    }
    loop {
        let _ = Call::new(libc::SYS_exit, [0]).make();
    }
}

impl Runtime {
    /// Has a helper make `call` for the current thread, which must then park.
    pub fn start_job(&mut self, call: Call) -> Result<(), Errno> {
        use libc::{CLONE_CHILD_CLEARTID, CLONE_FILES, CLONE_FS, CLONE_PARENT_SETTID};
        use libc::{CLONE_SIGHAND, CLONE_SYSVSEM, CLONE_THREAD, CLONE_VM};
        let shares = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM;
        let flags = (shares | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID) as usize;
        let job = self.helpers.job(call)?;
        job.thread.set(self.current);
        self.anchor_virtual_time();
        let clone = Call::new(libc::SYS_clone, [flags, job.stack_top, input(&job.tid), input(&job.tid)]);
        // SAFETY: signals are blocked, and a job and its stack are never freed.
        let started =
            signal::while_blocked(SigSet::ALL, || unsafe { fork::clone(&clone, job.stack_top, work, job) });
        started.inspect_err(|_| self.helpers.spare.push_front(job))?;
        self.helpers.busy += 1;
        self.thread().job = Some(job);
        self.note_outside("a blocking call that another process or the kernel completed");
        Ok(())
    }

    pub(super) fn collect_jobs(&mut self) {
        RINGING.store(false, SeqCst);
        let mut next = ENDED.swap(null_mut(), SeqCst);
        self.catch_up_virtual_time();
        self.clock.read();
        // SAFETY: jobs are never freed.
        while let Some(job) = unsafe { next.as_ref() } {
            next = job.next.load(SeqCst);
            let slot = job.thread.get();
            self.threads[slot].job = None;
            self.threads[slot].attempt.helped = Some(job.ending.get());
            self.helpers.busy -= 1;
            self.helpers.spare.push_back(job);
            self.leave_queues(slot);
            self.end_wait(slot);
            self.unblock(slot, false);
            if let Some(info) = job.raised.take() {
                let _ = self.send_to_thread(slot, info);
            }
        }
    }

    /// Runs `work` while no helper can ring. A bell that `execve` left pending would be fatal.
    pub fn without_bells<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        while RINGING.swap(true, SeqCst) && !INBOX.rung.load(SeqCst) {
            let _ = Call::new(libc::SYS_sched_yield, []).make();
        }
        let result = work(self);
        INBOX.rung.store(true, SeqCst);
        CARRIER.attention.store(true, SeqCst);
        result
    }
}
