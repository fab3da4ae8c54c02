//! Helper kernel threads, for the calls that have no non-blocking form.
//!
//! A helper makes one system call and rings the carrier. It runs no program code, and takes no signal
//! but the one that tells it to give up. It then exits, so that the next call gets a fresh copy of the
//! carrier's credentials and limits, unless its [`Task`] is one that comes too often for that.
//!
//! Sleeping and waking cost more than a fast disk does. So while a *crowd* of helpers waits for disks,
//! each side looks for work a few times before it sleeps, and a carrier that is awake gets no signal.

use super::catch::INBOX;
use super::entry::CARRIER;
use super::fpu::Environment;
use super::raw::{Call, Ending, input};
use super::signal::{self, SigInfo, SigSet, TICK};
use super::{Errno, fork, heap};
use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicU32};

/// Room for the largest signal frame.
const STACK_SIZE: usize = 64 << 10;

pub const CLONE_FLAGS: usize = {
    use libc::{CLONE_CHILD_CLEARTID, CLONE_FILES, CLONE_FS, CLONE_PARENT_SETTID};
    use libc::{CLONE_SIGHAND, CLONE_SYSVSEM, CLONE_THREAD, CLONE_VM};
    let shares = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_SYSVSEM;
    (shares | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID) as usize
};

/// How long a helper waits for another call, as a `timespec`.
const LINGER: [u64; 2] = [0, 100_000_000];

/// Values of a job's `state`.
const WORKING: u32 = 0;
const LINGERING: u32 = 1;
/// Lingering, and in need of no wake-up.
const LOOKING: u32 = 2;
const LEAVING: u32 = 3;

/// With this many on disks, a job may end without a signal, so the carrier must come and look.
pub const CROWD: u32 = 4;
/// How many times each side looks, giving up its CPU in between.
const LOOKS: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    /// A wait that may never end, and that can be cancelled.
    Wait,
    /// A wait for a disk. It always ends, and is never cut short. The helper lingers.
    Disk,
    /// A wait for the runtime's own sake. The helper lingers, unless it is cancelled.
    Lookout,
}

/// The jobs that have ended, chained through `next`.
static ENDED: AtomicPtr<Job> = AtomicPtr::new(null_mut());
/// A helper has rung the carrier, or is about to, so the others need not.
static RINGING: AtomicBool = AtomicBool::new(false);
static ON_DISK: AtomicU32 = AtomicU32::new(0);
static CARRIER_SLEEPS: AtomicBool = AtomicBool::new(false);

fn has_crowd() -> bool {
    ON_DISK.load(SeqCst) >= CROWD
}

fn look_until(is_found: impl Fn() -> bool) {
    for _ in (0..LOOKS).take_while(|_| !is_found()) {
        let _ = Call::new(libc::SYS_sched_yield, []).make();
    }
}

/// Runs `sleep`, which must end at a signal and must not begin if the carrier needs attention.
pub fn let_carrier_sleep(sleep: impl FnOnce()) {
    look_until(|| !has_crowd() || CARRIER.attention.load(SeqCst));
    CARRIER_SLEEPS.store(true, SeqCst);
    sleep();
    CARRIER_SLEEPS.store(false, SeqCst);
}

/// The cells belong to the helper from its start until it is in [`ENDED`], and else to the runtime.
pub struct Job {
    call: Cell<Call>,
    task: Cell<Task>,
    /// For the rights to protection keys, which the kernel checks.
    environment: Cell<Environment>,
    ending: Cell<Ending>,
    raised: Cell<Option<SigInfo>>,
    owner: Cell<u32>,
    stack_top: usize,
    cancelled: AtomicBool,
    state: AtomicU32,
    /// The kernel clears this once the helper is off its stack.
    tid: AtomicI32,
    next: AtomicPtr<Job>,
}

impl Job {
    pub fn new() -> Result<&'static Self, Errno> {
        Ok(Box::leak(Box::new(Self {
            call: Cell::new(Call::new(0, [])),
            task: Cell::new(Task::Wait),
            environment: Cell::new(Environment::INITIAL),
            state: AtomicU32::new(LEAVING),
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

    fn assign(&self, call: Call, task: Task, owner: u32) {
        let mut environment = Environment::INITIAL;
        environment.read();
        self.environment.set(environment);
        self.call.set(call);
        self.task.set(task);
        self.owner.set(owner);
        self.cancelled.store(false, SeqCst);
    }

    /// Ends a helper's lingering, and tells whether it was still there to hear.
    fn order(&self, state: u32) -> bool {
        let old = self
            .state
            .fetch_update(SeqCst, SeqCst, |old| matches!(old, LINGERING | LOOKING).then_some(state));
        if old == Ok(LINGERING) {
            let wake = (libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG) as usize;
            let _ = Call::new(libc::SYS_futex, [input(&self.state), wake, 1]).make();
        }
        old.is_ok()
    }

    /// Has the helper of a job that has ended make another call. False if it has left.
    pub fn resume(&self, call: Call, task: Task, owner: u32) -> bool {
        self.assign(call, task, owner);
        self.order(WORKING)
    }

    /// Sends away a helper that has ended or been cancelled, and waits until the kernel no longer counts it.
    pub fn dismiss(&self) {
        let (pid, tid) = (INBOX.pid.load(SeqCst) as usize, self.tid.load(SeqCst) as usize);
        while Call::new(libc::SYS_tgkill, [pid, tid, 0]).make().is_ok() {
            self.order(LEAVING);
            let _ = Call::new(libc::SYS_sched_yield, []).make();
        }
    }

    /// Has a new helper make `call`.
    pub fn start(&'static self, call: Call, task: Task, owner: u32) -> Result<(), Errno> {
        assert!(self.is_free(), "a job has one helper at a time");
        self.assign(call, task, owner);
        self.state.store(WORKING, SeqCst);
        let clone =
            Call::new(libc::SYS_clone, [CLONE_FLAGS, self.stack_top, input(&self.tid), input(&self.tid)]);
        // SAFETY: signals are blocked, and a job and its stack are never freed.
        signal::while_blocked(SigSet::ALL, || unsafe { fork::clone(&clone, self.stack_top, work, self) })
            .map(drop)
    }

    pub fn cancel(&self) {
        if !self.cancelled.swap(true, SeqCst) && self.task.get() != Task::Disk {
            signal::send(INBOX.pid.load(SeqCst), self.tid.load(SeqCst), TICK);
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(SeqCst)
    }

    pub fn task(&self) -> Task {
        self.task.get()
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
    while make_call(job) && linger(job) {}
    loop {
        let _ = Call::new(libc::SYS_exit, [0]).make();
    }
}

/// Tells whether another call has come.
fn linger(job: &Job) -> bool {
    look_until(|| !has_crowd() || job.state.load(SeqCst) != LOOKING);
    let _ = job.state.compare_exchange(LOOKING, LINGERING, SeqCst, SeqCst);
    let wait = (libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG) as usize;
    let wait = Call::new(libc::SYS_futex, [input(&job.state), wait, LINGERING as usize, input(&LINGER)]);
    while job.state.load(SeqCst) == LINGERING && wait.make().is_ok() {}
    job.state.compare_exchange(LINGERING, LEAVING, SeqCst, SeqCst) == Err(WORKING)
}

/// Tells whether to linger.
fn make_call(job: &Job) -> bool {
    let (call, task) = (job.call.get(), job.task.get());
    job.environment.get().load();
    let ending = if task == Task::Disk {
        ON_DISK.fetch_add(1, SeqCst);
        let outcome = call.make();
        ON_DISK.fetch_sub(1, SeqCst);
        Ending::Done(outcome)
    } else {
        call.make_unless(&job.cancelled)
    };
    job.ending.set(ending);
    if matches!(ending, Ending::Done(Err(Errno::PIPE | Errno::FBIG))) {
        job.raised.set(signal::take(SigSet::of(&[libc::SIGPIPE, libc::SIGXFSZ])));
    }
    let lingers = task == Task::Disk || task == Task::Lookout && !job.is_cancelled();
    job.state.store(if lingers { LOOKING } else { LEAVING }, SeqCst);
    let _ = ENDED.fetch_update(SeqCst, SeqCst, |rest| {
        job.next.store(rest, SeqCst);
        Some(std::ptr::from_ref(job).cast_mut())
    });
    let is_one_of_many = task == Task::Disk && has_crowd();
    if is_one_of_many {
        CARRIER.attention.store(true, SeqCst);
    }
    if (!is_one_of_many || CARRIER_SLEEPS.load(SeqCst)) && !RINGING.swap(true, SeqCst) {
        let pid = INBOX.pid.load(SeqCst);
        signal::send(pid, pid, TICK);
    }
    lingers
}

/// Whether to call [`take_ended`].
pub fn has_news() -> bool {
    if INBOX.rung.swap(false, SeqCst) {
        RINGING.store(false, SeqCst);
    }
    !ENDED.load(SeqCst).is_null()
}

/// The jobs that have ended since the last call.
pub fn take_ended() -> impl Iterator<Item = &'static Job> {
    // SAFETY: jobs are never freed.
    let follow = |job: *mut Job| unsafe { job.as_ref() };
    // This reads each link before it yields the job, which may then be used again.
    std::iter::successors(follow(ENDED.swap(null_mut(), SeqCst)), move |job| follow(job.next.load(SeqCst)))
}

/// A forked child has none of its parent's helpers.
pub fn forget_all() {
    ON_DISK.store(0, SeqCst);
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
