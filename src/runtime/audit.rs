//! Looks for deadlocks.
//!
//! Locking does no bookkeeping for this beyond one store. A wait for a lock or a thread only asks
//! for an audit a little later, and the audit reads who holds what from the locks themselves.

use super::mutex::{Mutex, SPECIAL_KINDS};
use super::notes::{Hold, Want};
use super::thread::Thread;
use super::witness::read_word;
use super::{NEVER, Runtime};
use crate::config::{DeadlockMode, MICROSECOND, MILLISECOND};
use crate::observe::deadlock::{self, Holder, ThreadState, Wait};
use crate::observe::event::{ThreadId, WaitKind};
use crate::policy::Nanos;
use crate::sys::fork::has_children;
use crate::sys::signal::SigSet;
use crate::sys::user;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::mem::offset_of;

const EXIT_STATUS: i32 = 86;
const DELAY: Nanos = 250 * MILLISECOND;
/// An audit visits every thread, so with many threads audits are further apart.
const DELAY_PER_THREAD: Nanos = 50 * MICROSECOND;
const HOUSEKEEPING: SigSet = {
    use libc::{SIGCHLD, SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGURG, SIGWINCH};
    SigSet::of(&[SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGCHLD, SIGCONT, SIGTSTP, SIGURG, SIGWINCH])
};
const ORPHANS: usize = 64;

pub(super) struct Audit {
    pub due: Nanos,
    enabled: bool,
    /// The last audit found a thread waiting for a lock, whose owner may yet exit.
    saw_lock_waits: bool,
    /// Read-write locks that were held by threads that have exited.
    orphans: VecDeque<Hold>,
}

impl Audit {
    pub fn new(mode: DeadlockMode) -> Self {
        Self {
            due: NEVER,
            enabled: mode != DeadlockMode::Off,
            saw_lock_waits: false,
            orphans: VecDeque::new(),
        }
    }
}

type RwlockHolders = FxHashMap<usize, Vec<Holder>>;

impl Runtime {
    #[inline]
    pub(super) fn request_audit(&mut self) {
        if self.audit.due == NEVER && self.audit.enabled {
            self.audit.due = self.clock.after(DELAY.max(DELAY_PER_THREAD * self.threads.count() as Nanos));
            self.tick.want_by(self.audit.due);
        }
    }

    /// The current thread is exiting, perhaps with locks held.
    pub(super) fn audit_exit(&mut self) {
        for hold in self.threads[self.current].notes.holds() {
            self.audit.orphans.truncate(ORPHANS);
            self.audit.orphans.push_front(hold);
        }
        if self.audit.saw_lock_waits {
            self.request_audit();
        }
    }

    /// No thread is ready, asleep or waiting for I/O.
    pub(super) fn audit_standstill(&mut self) {
        if self.audit.enabled && !self.may_be_waiting_for_a_signal() {
            self.audit(true);
        }
    }

    /// Many programs have housekeeping handlers, and no handler may touch a lock or a condition
    /// variable. So those handlers excuse only a wait on a semaphore or a bare futex.
    fn may_be_waiting_for_a_signal(&self) -> bool {
        let handled = self.signals.awaitable();
        self.signals.waiters > 0
            || !(handled - HOUSEKEEPING).is_empty()
            || !handled.is_empty()
                && (has_children()
                    || self.threads.iter().any(|(_, thread)| thread.blocked == Some(WaitKind::Futex)))
    }

    pub(super) fn audit(&mut self, standstill: bool) {
        self.audit.due = NEVER;
        let holders = self.rwlock_holders();
        let states: Vec<ThreadState> = self
            .threads
            .iter()
            .map(|(_, thread)| ThreadState {
                id: thread.id,
                name: thread.is_named.then_some(thread.name),
                wait: self.wait_of(thread, &holders),
            })
            .collect();
        let is_lock =
            |state: &ThreadState| matches!(state.wait, Some(Wait::Mutex { .. } | Wait::Rwlock { .. }));
        self.audit.saw_lock_waits = states.iter().any(is_lock);
        let nothing_can_wake = standstill && states.iter().all(|state| state.wait.is_some());
        let Some(found) = deadlock::find(&states, nothing_can_wake) else { return };

        self.redraw_burst();
        let by_id: FxHashMap<ThreadId, &Thread> =
            self.threads.iter().map(|(_, thread)| (thread.id, thread)).collect();
        let registers = |id: ThreadId| by_id[&id].context.registers.by_dwarf_number();
        crate::observe::say(&found.explain(&states, &registers, read_word));
        self.audit.enabled = false;
        if let Some(witness) = &mut self.witness {
            witness.recorder.note_deadlock();
        }
        if self.clock.is_virtual() {
            // The last waits must last a moment to show in a trace.
            self.clock.advance_to(self.clock.now() + MICROSECOND);
        }
        if self.settings.deadlock == DeadlockMode::Exit {
            self.exit_process(EXIT_STATUS);
        }
    }

    /// A lock that live threads hold may be a new one at the address of one that was left locked. So
    /// a holder that has exited counts only once it is the last, which a later audit will see.
    fn rwlock_holders(&mut self) -> RwlockHolders {
        let mut holders = RwlockHolders::default();
        for (_, thread) in self.threads.iter() {
            for Hold { address, site } in thread.notes.holds() {
                holders.entry(address).or_default().push(Holder { thread: Some(thread.id), site });
            }
        }
        let is_in_doubt = self.audit.orphans.iter().any(|hold| holders.contains_key(&hold.address));
        for &Hold { address, site } in &self.audit.orphans {
            holders.entry(address).or_insert_with(|| vec![Holder { thread: None, site }]);
        }
        if is_in_doubt && self.threads.iter().any(|(_, thread)| thread.blocked == Some(WaitKind::Rwlock)) {
            self.request_audit();
        }
        holders
    }

    /// What a thread waits for, if only another thread of this process can end the wait.
    fn wait_of(&self, thread: &Thread, rwlocks: &RwlockHolders) -> Option<Wait> {
        let kind = thread.blocked.filter(|_| thread.deadline == NEVER && thread.job.is_none())?;
        let address = self.queues[thread.nodes?].key.address();
        let explained = match (kind, thread.notes.want()) {
            (WaitKind::Mutex, _) => self.mutex_holder(address).map(|holder| Wait::Mutex { address, holder }),
            (WaitKind::Rwlock, Want::Rwlock { address, write }) => {
                rwlocks.get(&address).map(|holders| Wait::Rwlock { address, write, holders: holders.clone() })
            }
            (WaitKind::Join, _) => user::read(address)
                .ok()
                .and_then(|tid| self.threads.find(tid))
                .map(|slot| Wait::Join { thread: self.threads[slot].id }),
            (WaitKind::Condvar, _) => Some(Wait::Condvar { address }),
            (WaitKind::Futex | WaitKind::Rwlock, _) => None,
            _ => return None,
        };
        explained.or(Some(Wait::Futex { address }))
    }

    fn mutex_holder(&self, mutex: usize) -> Option<Holder> {
        let field = |offset: usize| user::read::<i32>(mutex + offset).ok();
        // A free mutex, or one that is changing hands, has a woken waiter on its way.
        let owner = field(offset_of!(Mutex, owner)).filter(|&owner| owner > 0 && field(0) != Some(0))?;
        let has_site = field(offset_of!(Mutex, kind))? & SPECIAL_KINDS == 0;
        let site = if has_site { user::read(mutex + offset_of!(Mutex, site)).ok()? } else { 0 };
        let thread = self.threads.find_owner(owner, self.pid).map(|slot| self.threads[slot].id);
        // The owner of a robust mutex that is being recovered is not a thread id.
        (thread.is_some() || owner < i32::MAX - 1).then_some(Holder { thread, site })
    }
}
