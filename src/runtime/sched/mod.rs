//! The scheduler: threads, the one switch, the one park, accounting and the tick.
//!
//! Read `thread`, `switch`, `park`, `accounting` and `tick`, in that order. It knows nothing of locks,
//! files or signals, which are built on it. It reaches observers and exploration only through `events`.
//!
//! ```text
//!             switch            park
//!  ─► ready ─────────► running ──────► blocked
//!      ▲  ◄─────────      │               │
//!      │    give_way      └─► exited      │ wake
//!      └──────────────────────────────────┘
//! ```

mod accounting;
mod aside;
pub mod clock;
pub mod cpus;
mod describe;
pub mod events;
mod inherit;
mod kept_place;
mod lifecycle;
pub mod park;
pub mod queues;
mod reservation;
mod switch;
pub mod thread;
mod threads;
mod tick;
pub mod user_side;

pub use clock::NEVER;
pub use reservation::has_periods;
pub use threads::Threads;
pub use tick::{LONGEST_GAP, Tick};

use crate::config::{PolicyName, Settings};
use crate::policy::{Policy, Reason, Slot};
use accounting::{Accounting, Precision};
use clock::Clock;
use events::{Chance, Events};
use queues::Queues;
use thread::Thread;

pub struct Scheduler {
    /// The thread that is running, or else the one that ran last, which may have exited.
    current: Slot,
    running: bool,
    /// The current thread must go back to the policy before it returns to the program.
    preempt: Option<Reason>,
    /// How many threads the policy holds.
    ready: usize,
    /// How many threads are blocked on a file, and how many until a signal comes.
    io_waiters: usize,
    signal_waiters: usize,
    policy: Box<dyn Policy>,
    /// A thread that waits for a lock lends its priority to the owner.
    inherits_priority: bool,
    pub threads: Threads,
    pub clock: Clock,
    accounting: Accounting,
    tick: Tick,
    queues: Queues,
    timers: park::Timers,
    events: Events,
    chance: Option<Box<dyn Chance>>,
}

/// What a scheduler is made of.
pub struct Setup<'a> {
    pub settings: &'a Settings,
    pub policy: Box<dyn Policy>,
    pub main: Box<Thread>,
    pub clock: Clock,
    pub tick: Tick,
    /// Somebody will read its events.
    pub is_observed: bool,
    pub chance: Option<Box<dyn Chance>>,
}

impl Scheduler {
    /// The main thread is ready, and runs after the first switch.
    pub fn new(setup: Setup<'_>) -> Self {
        let Setup { settings, policy, main, clock, tick, is_observed, chance } = setup;
        let mut sched = Self {
            current: 0,
            running: false,
            preempt: None,
            ready: 0,
            io_waiters: 0,
            signal_waiters: 0,
            accounting: Accounting::new(
                policy.is_timed(),
                Precision::needed(settings.policy, policy.is_timed(), is_observed),
            ),
            policy,
            inherits_priority: settings.policy == PolicyName::Priority,
            threads: Threads::new(main, user_side::current().tid()),
            clock,
            tick,
            queues: Queues::new(),
            timers: park::Timers::new(),
            events: Events::new(is_observed),
            chance,
        };
        switch::publish(sched.threads.current(), sched.chance.is_none());
        sched.admit(0, None);
        sched
    }

    #[inline(always)]
    pub fn current(&self) -> Slot {
        self.current
    }

    /// The current thread.
    #[inline(always)]
    pub fn thread(&mut self) -> &mut Thread {
        self.threads.current()
    }

    /// The thread of this process that a system call names, where 0 is the caller.
    pub fn named(&self, tid: thread::Tid) -> Option<Slot> {
        if tid == 0 { Some(self.current) } else { self.threads.find(tid) }
    }

    #[inline(always)]
    pub fn is_running(&self) -> bool {
        self.running
    }

    #[inline(always)]
    pub fn has_ready(&self) -> bool {
        self.ready > 0
    }

    #[inline(always)]
    pub fn has_io_waiters(&self) -> bool {
        self.io_waiters > 0
    }

    pub fn has_signal_waiters(&self) -> bool {
        self.signal_waiters > 0
    }

    /// Whether anything must happen before the current thread goes back to the program.
    #[inline(always)]
    pub fn has_chores(&mut self) -> bool {
        let thread = self.thread();
        thread.in_system_call || thread.check_signals || self.needs_tick() || self.has_events()
    }
}
