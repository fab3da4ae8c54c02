//! Who runs next. A policy only chooses: it never reads a clock and never touches a thread.
#![forbid(unsafe_code)]

mod aging;
mod edf;
mod eevdf;
mod fair;
mod lottery;
mod mlfq;
mod pct;
mod pos;
mod priority;
mod random;
mod round_robin;
mod scripted;
mod shortest;
mod stcf;

mod deadline_tree;
pub mod exercise;
mod head_start;
mod laggards;
mod lists;
mod per_thread;
mod rng;
mod sorted_queue;
mod throttled;
mod yielding;

#[cfg(test)]
mod tests;

pub use per_thread::PerThread;
pub use rng::Rng;

use crate::config::{PolicyName, Settings};
use throttled::Throttled;
use yielding::Yielding;

/// Builds the policy that the settings name. One in a file is for `plugin` to load.
pub fn new(settings: &Settings, seed: u64) -> Box<dyn Policy> {
    if let Some(switches) = settings.switches.as_ref().filter(|_| settings.policy.explores()) {
        return Box::new(scripted::Scripted::new(switches));
    }
    let quantum = settings.quantum;
    let rng = Rng::new(seed);
    match settings.policy {
        PolicyName::Rr | PolicyName::Native | PolicyName::File => {
            Box::new(round_robin::RoundRobin::new(quantum))
        }
        PolicyName::Fifo => Box::new(round_robin::RoundRobin::new(None)),
        PolicyName::Stcf => time_sharing(stcf::Stcf::new(quantum)),
        PolicyName::Sjf => Box::new(Yielding::new(shortest::Shortest::job_first(&settings.job_times))),
        PolicyName::Srtf => {
            time_sharing(shortest::Shortest::remaining_time_first(&settings.job_times, quantum))
        }
        PolicyName::Mlfq => time_sharing(mlfq::Mlfq::new(settings)),
        PolicyName::Aging => time_sharing(aging::Aging::new(quantum.is_some())),
        PolicyName::Fair => time_sharing(fair::Fair::new(quantum)),
        PolicyName::Eevdf => time_sharing(eevdf::Eevdf::new(quantum)),
        PolicyName::Edf => Box::new(edf::Edf::new(quantum)),
        PolicyName::Lottery => Box::new(lottery::Lottery::new(quantum, rng)),
        PolicyName::Priority => Box::new(Yielding::new(priority::Priority::new(quantum))),
        PolicyName::Random => head_start::drawn(rng, random::Random::new),
        PolicyName::Pct => {
            head_start::drawn(rng, |rng| pct::Pct::new(settings.pct_depth, settings.pct_steps, rng))
        }
        PolicyName::Pos => head_start::drawn(rng, pos::Pos::new),
    }
}

/// Makes a policy that ranks threads by their history safe against yield loops and thrashing.
fn time_sharing(policy: impl yielding::OutOfTurn + 'static) -> Box<dyn Policy> {
    Box::new(Throttled::new(Yielding::new(policy)))
}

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

impl Rank {
    /// The weight of nice 0. It is large so that the weight of nice 19 keeps its precision.
    const USUAL_WEIGHT: u32 = 1 << 16;

    /// The thread's claim on the CPU. As on Linux, each step of nice is a factor of 1.25.
    fn weight(self) -> u32 {
        let step = |weight: u32, _| if self.nice < 0 { weight * 5 / 4 } else { (weight * 4 + 2) / 5 };
        (0..self.nice.clamp(-20, 19).abs()).fold(Self::USUAL_WEIGHT, step)
    }
}

/// The CPU time that a thread has asked for with `sched_setattr`: `runtime` in each `period`, within
/// `deadline` of its start. With no period, `runtime` is the slice that it would like. 0 is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reservation {
    pub runtime: Nanos,
    pub deadline: Nanos,
    pub period: Nanos,
}

/// Why a thread joins the ready set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Created,
    Woken,
    /// It called `sched_yield`.
    Yielded,
    /// It used up its [`Policy::slice`]. Under an exploring policy: it was stopped between two
    /// instructions, by the spin detector, or it has had a long turn.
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

    /// A thread's reservation has changed. It may be running, ready or blocked.
    fn set_reservation(&mut self, _thread: Slot, _reservation: Reservation, _now: Nanos) {}

    /// The program has named a thread. Only policies in C ask.
    fn set_name(&mut self, _thread: Slot, _name: [u8; 16]) {}

    /// The process is exiting. Only policies in C ask.
    fn finish(&mut self) {}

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
