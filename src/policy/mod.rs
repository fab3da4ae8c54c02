//! Who runs next. A policy only chooses: it never reads a clock and never touches a thread.
#![forbid(unsafe_code)]

/// A time or a duration, in nanoseconds. Times count from the runtime's start.
pub type Nanos = u64;

/// A live thread. Slots are small and dense, so they index a `Vec`; a retired one is reused.
pub type Slot = u32;

/// What the program has said about a thread's importance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rank {
    /// From -20 to 19.
    pub nice: i8,
    /// The POSIX priority, from 0 to 99, including any that is inherited through a mutex.
    pub priority: u8,
}

/// Why a thread joins the ready set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Created,
    Woken,
    /// It called `sched_yield`.
    Yielded,
    /// It used up its [`Policy::slice`]. Under an exploring policy: it was stopped between two
    /// instructions, by a single-step burst or the spin-loop backstop.
    Expired,
    /// It gave way to a thread that [`Policy::preempts`] it.
    Displaced,
    /// Exploring policies only: it is about to operate on the object at this address (0 for none).
    Point(usize),
}

/// A scheduling policy.
///
/// When the running thread stops, the runtime calls `charge`, then `ready` if the thread can go
/// on or `retire` if it has exited, then `pick`. The main thread is admitted, made ready and picked
/// like any other.
pub trait Policy {
    /// A thread now exists. It is not ready yet.
    fn admit(&mut self, _thread: Slot, _rank: Rank) {}

    /// The running thread has exited.
    fn retire(&mut self, _thread: Slot) {}

    /// Adds a thread to the ready set.
    fn ready(&mut self, thread: Slot, reason: Reason, now: Nanos);

    /// Removes and returns the thread to run. `None` only when the ready set is empty.
    fn pick(&mut self, now: Nanos) -> Option<Slot>;

    /// The running thread has used `ran` more CPU time. Called at least once each time it stops, and
    /// before `preempts`. A thread that runs alone can overrun its slice by any amount.
    fn charge(&mut self, _thread: Slot, _ran: Nanos) {}

    /// How long the thread just picked may run while others are ready. `None` is for ever.
    fn slice(&self, thread: Slot) -> Option<Nanos>;

    /// Whether `ready`, just created, woken or re-ranked, takes the CPU from `running` at once.
    fn preempts(&self, _ready: Slot, _running: Slot) -> bool {
        false
    }

    /// A thread's rank has changed. It may be running, ready or blocked.
    fn set_rank(&mut self, _thread: Slot, _rank: Rank) {}

    /// The thread's queue level, for traces. 0 is the top.
    fn level(&self, _thread: Slot) -> Option<u8> {
        None
    }

    /// Whether the policy uses `now`, `charge` or `preempts`. If not, the runtime skips those calls
    /// and may pass a stale `now`, which makes a switch cheaper.
    fn is_timed(&self) -> bool {
        true
    }
}
