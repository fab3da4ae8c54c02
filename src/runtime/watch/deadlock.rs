//! The deadlock detector.
//!
//! Locking does no bookkeeping for this beyond one store. A wait for a lock or a thread only asks
//! for a check a little later, and the check reads who holds what from the locks themselves.

use super::rwlock;
use crate::config::{DeadlockMode, MICROSECOND, MILLISECOND};
use crate::observe::deadlock::{self, Holder, Standing, ThreadState, Wait};
use crate::observe::event::{ReadWord, ThreadId, WaitKind};
use crate::policy::Nanos;
use crate::runtime::sched::thread::Thread;
use crate::runtime::sched::user_side::{Hold, Want};
use crate::runtime::sched::{NEVER, Scheduler, Threads};
use crate::runtime::signals::Signals;
use crate::runtime::sync::mutex::{Mutex, SPECIAL_KINDS};
use crate::sys::fork::has_children;
use crate::sys::signal::SigSet;
use crate::sys::user;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::mem::offset_of;

const DELAY: Nanos = 250 * MILLISECOND;
/// A check visits every thread, so with many threads checks are further apart.
const DELAY_PER_THREAD: Nanos = 50 * MICROSECOND;
const HOUSEKEEPING: SigSet = {
    use libc::{SIGCHLD, SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGURG, SIGWINCH};
    SigSet::of(&[SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGCHLD, SIGCONT, SIGTSTP, SIGURG, SIGWINCH])
};
const ORPHANS: usize = 64;

pub(super) struct DeadlockDetector {
    /// When the next check is. While there is none, the scheduler logs the next wait for a lock.
    due: Nanos,
    enabled: bool,
    /// The last check found a thread waiting for a lock, whose owner may yet exit.
    saw_lock_waits: bool,
    /// Read-write locks that were held by threads that have exited.
    orphans: VecDeque<Hold>,
}

type RwlockHolders = FxHashMap<usize, Vec<Holder>>;

/// Many programs have housekeeping handlers, and no handler may touch a lock or a condition
/// variable. So those handlers excuse only a wait on a semaphore or a bare futex.
pub(super) fn may_wait_for_a_signal(sched: &Scheduler, signals: &Signals) -> bool {
    let handled = signals.awaitable();
    sched.has_signal_waiters()
        || !(handled - HOUSEKEEPING).is_empty()
        || !handled.is_empty() && (has_children() || any_waits_for(&sched.threads, WaitKind::Futex))
}

fn by_id(threads: &Threads) -> FxHashMap<ThreadId, &Thread> {
    threads.iter().map(|(_, thread)| (thread.id, thread)).collect()
}

fn any_waits_for(threads: &Threads, kind: WaitKind) -> bool {
    threads.iter().any(|(_, thread)| thread.waits_for() == Some(kind))
}

impl DeadlockDetector {
    pub fn new(sched: &mut Scheduler, mode: DeadlockMode) -> Self {
        sched.log_next_lock_wait();
        Self {
            due: NEVER,
            enabled: mode != DeadlockMode::Off,
            saw_lock_waits: false,
            orphans: VecDeque::new(),
        }
    }

    pub fn due(&self) -> Nanos {
        self.due
    }

    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    pub fn plan_check(&mut self, sched: &mut Scheduler) {
        if self.due == NEVER && self.enabled {
            self.due = sched.clock.after(DELAY.max(DELAY_PER_THREAD * sched.threads.count() as Nanos));
            sched.want_tick_by(self.due);
        }
    }

    pub fn on_exit(&mut self, sched: &mut Scheduler) {
        for hold in sched.thread().user_side.holds() {
            self.orphans.truncate(ORPHANS);
            self.orphans.push_front(hold);
        }
        if self.saw_lock_waits {
            self.plan_check(sched);
        }
    }

    /// The first of its threads and the report, if there is a deadlock. There is only ever one.
    pub fn check(
        &mut self,
        sched: &mut Scheduler,
        standstill: bool,
        read: ReadWord,
    ) -> Option<(ThreadId, String)> {
        self.due = NEVER;
        sched.log_next_lock_wait();
        let states = self.states(sched);
        let is_lock =
            |state: &ThreadState| matches!(state.wait, Some(Wait::Mutex { .. } | Wait::Rwlock { .. }));
        self.saw_lock_waits = states.iter().any(is_lock);
        let nothing_can_wake = standstill && states.iter().all(|state| state.wait.is_some());
        let found = deadlock::find(&states, nothing_can_wake)?;

        self.enabled = false;
        let by_id = by_id(&sched.threads);
        let registers = |id: ThreadId| by_id[&id].context.registers.by_dwarf_number();
        Some((found.first(&states), found.explain(&states, &registers, read)))
    }

    /// Lets `describe` report on the threads as they stand.
    pub fn standing<T>(
        &mut self,
        sched: &mut Scheduler,
        read: ReadWord,
        describe: impl FnOnce(&Standing) -> T,
    ) -> T {
        let (states, by_id) = (self.states(sched), by_id(&sched.threads));
        let registers = |id: ThreadId| by_id[&id].context.registers.by_dwarf_number();
        describe(&Standing {
            threads: &states,
            registers: &registers,
            blocked: &|id| by_id[&id].waits_for(),
            read,
        })
    }

    fn states(&mut self, sched: &mut Scheduler) -> Vec<ThreadState> {
        let holders = self.rwlock_holders(sched);
        let state_of = |(_, thread): (_, &Thread)| ThreadState {
            id: thread.id,
            name: thread.own_name(),
            wait: wait_of(sched, thread, &holders),
        };
        sched.threads.iter().map(state_of).collect()
    }

    /// A lock that live threads hold may be a new one at the address of one that was left locked. So
    /// a holder that has exited counts only once it is the last, which a later check will see.
    fn rwlock_holders(&mut self, sched: &mut Scheduler) -> RwlockHolders {
        let mut holders = RwlockHolders::default();
        for (_, thread) in sched.threads.iter() {
            for Hold { address, site } in thread.user_side.holds() {
                holders.entry(address).or_default().push(Holder { thread: Some(thread.id), site });
            }
        }
        let is_in_doubt = self.orphans.iter().any(|hold| holders.contains_key(&hold.address));
        for &Hold { address, site } in &self.orphans {
            holders.entry(address).or_insert_with(|| vec![Holder { thread: None, site }]);
        }
        holders.retain(|&address, holders| rwlock::confirm_holders(&sched.threads, address, holders));
        if is_in_doubt && any_waits_for(&sched.threads, WaitKind::Rwlock) {
            self.plan_check(sched);
        }
        holders
    }
}

/// What a thread waits for, if only another thread of this process can end the wait.
fn wait_of(sched: &Scheduler, thread: &Thread, rwlocks: &RwlockHolders) -> Option<Wait> {
    let (kind, key) = sched.endless_wait(thread)?;
    let address = key.address();
    let explained = match (kind, thread.user_side.want()) {
        (WaitKind::Mutex, _) => {
            mutex_holder(&sched.threads, address).map(|holder| Wait::Mutex { address, holder })
        }
        (WaitKind::Rwlock, Want::Rwlock { address, write }) => {
            rwlocks.get(&address).map(|holders| Wait::Rwlock { address, write, holders: holders.clone() })
        }
        (WaitKind::Join, _) => {
            sched.threads.clearing(address).map(|slot| Wait::Join { thread: sched.threads[slot].id })
        }
        (WaitKind::Condvar, _) => Some(Wait::Condvar { address }),
        (WaitKind::Futex | WaitKind::Rwlock, _) => None,
        _ => return None,
    };
    explained.or(Some(Wait::Futex { address }))
}

fn mutex_holder(threads: &Threads, mutex: usize) -> Option<Holder> {
    let field = |offset: usize| user::read::<i32>(mutex + offset).ok();
    // A free mutex, or one that is changing hands, has a woken waiter on its way.
    let owner = field(offset_of!(Mutex, owner)).filter(|&owner| owner > 0 && field(0) != Some(0))?;
    let has_site = field(offset_of!(Mutex, kind))? & SPECIAL_KINDS == 0;
    let site = if has_site { user::read(mutex + offset_of!(Mutex, site)).ok()? } else { 0 };
    let thread = threads.find_owner(owner).map(|slot| threads[slot].id);
    // The owner of a robust mutex that is being recovered is not a thread id.
    (thread.is_some() || owner < i32::MAX - 1).then_some(Holder { thread, site })
}
