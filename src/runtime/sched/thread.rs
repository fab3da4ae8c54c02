//! A user-level thread. The parts above the scheduler keep their own records of it, by slot.

use super::clock::NEVER;
use super::queues::{Key, NodeId};
use super::user_side::UserSide;
use crate::observe::event::{Name, ThreadId, WaitKind};
use crate::policy::{Nanos, Rank, Reservation, Slot};
use crate::sys::context::Context;
use crate::sys::helper::Job;
use std::rc::Rc;

/// The id that the program sees. The main thread keeps its real one.
pub type Tid = i32;

/// What the program has asked of the scheduler for one thread.
#[derive(Clone, Default)]
pub struct Scheduling {
    /// A `SCHED_*` policy, perhaps with `SCHED_RESET_ON_FORK`.
    pub class: i32,
    pub priority: u8,
    pub nice: i8,
    pub reservation: Reservation,
    /// When the reservation was made.
    pub first_period: Nanos,
    /// The CPU mask, as the kernel reports it.
    pub affinity: Rc<[u8]>,
}

impl Scheduling {
    /// What a new thread or process gets. A reservation is never passed on.
    pub fn for_child(&self) -> Self {
        let mut child = Self { reservation: Reservation::default(), ..self.clone() };
        if self.class & libc::SCHED_RESET_ON_FORK != 0 || self.class == libc::SCHED_DEADLINE {
            (child.class, child.priority, child.nice) = (libc::SCHED_OTHER, 0, self.nice.max(0));
        }
        child
    }
}

/// Why a park ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Wake {
    Woken,
    /// Woken, and handed the lock that it waited for.
    Granted,
    TimedOut,
    /// There may be a signal to handle.
    Interrupted,
}

/// A waiter lends its priority to the owner of the lock that it waits for.
#[derive(Clone, Copy)]
pub(super) struct Donation {
    pub donor: Slot,
    pub lock: Key,
}

/// What a switch touches comes first.
#[repr(C)]
pub struct Thread {
    /// Its system call is unfinished, and goes on in the runtime when the thread next runs.
    pub in_system_call: bool,
    /// There may be a signal to deliver before it goes back to the program.
    pub check_signals: bool,
    /// It has been cancelled, and no wait on a condition variable has noticed.
    pub has_unseen_cancel: bool,
    /// `None` while it is running or ready.
    pub(super) blocked: Option<WaitKind>,
    /// Its places in wait queues, chained through the nodes.
    pub(super) nodes: Option<NodeId>,
    pub(super) kept_place: Option<NodeId>,
    pub(super) rank: Rank,
    /// Which of the queues that it waited on woke it.
    pub woken_index: u8,
    /// Why its system call was last woken. An exported function finds that in rax instead.
    pub woken: Option<Wake>,
    pub(super) deadline: Nanos,
    pub(super) job: Option<&'static Job>,
    /// The owner of the lock that it waits for, under the `priority` policy.
    pub(super) donee: Option<Slot>,
    pub user_side: UserSide,
    pub context: Context,
    pub(super) cpu: Nanos,
    pub(super) donations: Vec<Donation>,
    pub id: ThreadId,
    pub(super) name: Name,
    /// The name is its own, not one that it inherited.
    pub(super) is_named: bool,
    pub scheduling: Scheduling,
    /// The word to clear and wake when it exits.
    pub clear_tid: usize,
    pub robust_list: usize,
    pub rseq: usize,
}

impl Thread {
    #[inline]
    pub fn new(id: ThreadId, tid: Tid, name: Name, scheduling: Scheduling) -> Box<Self> {
        Box::write(
            Box::new_uninit(),
            Self {
                in_system_call: false,
                check_signals: false,
                has_unseen_cancel: false,
                blocked: None,
                nodes: None,
                kept_place: None,
                rank: Rank { nice: scheduling.nice, priority: scheduling.priority },
                woken_index: 0,
                woken: None,
                deadline: NEVER,
                job: None,
                donee: None,
                user_side: UserSide::new(tid),
                context: Context::new(),
                cpu: 0,
                donations: Vec::new(),
                id,
                name,
                is_named: false,
                scheduling,
                clear_tid: 0,
                robust_list: 0,
                rseq: 0,
            },
        )
    }

    #[inline]
    pub fn tid(&self) -> Tid {
        self.user_side.tid()
    }

    pub fn name(&self) -> Name {
        self.name
    }

    /// Its name, unless it has only inherited one.
    pub fn own_name(&self) -> Option<Name> {
        self.is_named.then_some(self.name)
    }

    /// What it is blocked on.
    pub fn waits_for(&self) -> Option<WaitKind> {
        self.blocked
    }
}
