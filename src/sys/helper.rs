//! Helper kernel threads, for the calls that have no non-blocking form.
//!
//! A helper makes one system call, rings the carrier and exits. It runs no program code, and takes no
//! signal but the one that tells it to give up.

use super::catch::INBOX;
use super::entry::CARRIER;
use super::raw::{Call, Ending, input};
use super::signal::{self, SigInfo, SigSet, TICK};
use super::{Errno, fork, heap};
use std::cell::Cell;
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
    raised: Cell<Option<SigInfo>>,
    owner: Cell<u32>,
    stack_top: usize,
    cancelled: AtomicBool,
    /// The kernel clears this once the helper is off its stack.
    tid: AtomicI32,
    next: AtomicPtr<Job>,
}

impl Job {
    pub fn new() -> Result<&'static Self, Errno> {
        Ok(Box::leak(Box::new(Self {
            call: Cell::new(Call::new(0, [])),
            ending: Cell::new(Ending::NotStarted),
            raised: Cell::new(None),
            owner: Cell::new(0),
            stack_top: heap::map_stack(STACK_SIZE)? + STACK_SIZE,
            cancelled: AtomicBool::new(false),
            tid: AtomicI32::new(0),
            next: AtomicPtr::new(null_mut()),
        })))
    }

    pub fn is_free(&self) -> bool {
        self.tid.load(SeqCst) == 0
    }

    /// Has a new helper make `call`.
    pub fn start(&'static self, call: Call, owner: u32) -> Result<(), Errno> {
        use libc::{CLONE_CHILD_CLEARTID, CLONE_FILES, CLONE_FS, CLONE_PARENT_SETTID};
        use libc::{CLONE_SIGHAND, CLONE_SYSVSEM, CLONE_THREAD, CLONE_VM};
        assert!(self.is_free(), "a job has one helper at a time");
        self.call.set(call);
        self.owner.set(owner);
        self.cancelled.store(false, SeqCst);
        let shares = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM;
        let flags = (shares | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID) as usize;
        let clone = Call::new(libc::SYS_clone, [flags, self.stack_top, input(&self.tid), input(&self.tid)]);
        // SAFETY: signals are blocked, and a job and its stack are never freed.
        signal::while_blocked(SigSet::ALL, || unsafe { fork::clone(&clone, self.stack_top, work, self) })
            .map(drop)
    }

    pub fn cancel(&self) {
        if !self.cancelled.swap(true, SeqCst) {
            signal::send(INBOX.pid.load(SeqCst), self.tid.load(SeqCst), TICK);
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(SeqCst)
    }

    pub fn owner(&self) -> u32 {
        self.owner.get()
    }

    pub fn ending(&self) -> Ending {
        self.ending.get()
    }

    pub fn take_raised(&self) -> Option<SigInfo> {
        self.raised.take()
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

/// The jobs that have ended since the last call.
pub fn take_ended() -> impl Iterator<Item = &'static Job> {
    // SAFETY: jobs are never freed.
    let follow = |job: *mut Job| unsafe { job.as_ref() };
    RINGING.store(false, SeqCst);
    std::iter::successors(follow(ENDED.swap(null_mut(), SeqCst)), move |job| follow(job.next.load(SeqCst)))
}

/// A forked child has none of its parent's helpers.
pub fn forget_all() {
    ENDED.store(null_mut(), SeqCst);
    RINGING.store(false, SeqCst);
}

/// Runs `work` while no helper can ring. A bell that `execve` left pending would be fatal.
pub fn without_bells<T>(work: impl FnOnce() -> T) -> T {
    while RINGING.swap(true, SeqCst) && !INBOX.rung.load(SeqCst) {
        let _ = Call::new(libc::SYS_sched_yield, []).make();
    }
    let result = work();
    INBOX.rung.store(true, SeqCst);
    CARRIER.attention.store(true, SeqCst);
    result
}
