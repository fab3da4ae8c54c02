//! A table of C callbacks, as a [`Policy`].

use super::abi::{self, Callback, Host};
use super::load::Loaded;
use super::referee::{self, Referee};
use crate::config::{SECOND, Settings};
use crate::policy::{Nanos, PerThread, Policy, Rank, Reason, Reservation, Slot};
use crate::sys::foreign::{self, Visit};
use crate::sys::raw::{self, Call, output};
use crate::sys::signal::{self, SigSet};
use rustix::time::{ClockId, clock_gettime};
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How long a thread waits before the policy is first suspected of having lost it.
const FIRST_SUSPICION: Nanos = SECOND;
const REAL_TIME: Nanos = Nanos::MAX;

static ORIGIN: AtomicU64 = AtomicU64::new(0);
/// What `uthread_now` answers while the policy is checked on a fake clock.
static GIVEN_TIME: AtomicU64 = AtomicU64::new(REAL_TIME);

fn monotonic() -> Nanos {
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec as Nanos * SECOND + time.tv_nsec as Nanos
}

/// The clock is read only for a policy that asks, which keeps the others' switches cheap.
extern "C" fn now() -> Nanos {
    match GIVEN_TIME.load(Relaxed) {
        REAL_TIME => monotonic() - ORIGIN.load(Relaxed),
        given => given,
    }
}

pub struct Adapter {
    loaded: Loaded,
    quantum: Option<Nanos>,
    ranks: PerThread<abi::Rank>,
    /// A `ready` that is put off until the next call, usually the `pick` that follows at once. The two then
    /// share the cost of one visit.
    put_off: Cell<Option<(Slot, u8)>>,
    /// The main thread is admitted before the runtime can catch a fault, so the policy hears of it later.
    has_begun: bool,
    picked_last: Slot,
    uses_given_times: bool,
    next_search: Nanos,
    patience: Nanos,
}

impl Adapter {
    pub fn new(loaded: Loaded, settings: &Settings, seed: u64) -> Self {
        referee::with(|referee| *referee = Referee::new(settings.policy_title()));
        if let Err(error) = foreign::start_watchdog(referee::judge) {
            referee::refuse(&format!(
                "policy cannot be watched: creating a timer failed with error {}",
                error.raw_os_error()
            ));
        }
        ORIGIN.store(monotonic(), Relaxed);
        if let Some(host) = loaded.host {
            let quantum = settings.quantum.unwrap_or(abi::FOREVER);
            // SAFETY: the header defines this variable, with this layout.
            unsafe { host.write(Host { quantum, seed, now, name: referee::name }) };
        }
        Self {
            loaded,
            quantum: settings.quantum,
            ranks: PerThread::default(),
            put_off: Cell::new(None),
            has_begun: false,
            picked_last: 0,
            uses_given_times: false,
            next_search: 0,
            patience: FIRST_SUSPICION,
        }
    }

    pub fn use_given_times(&mut self) {
        self.uses_given_times = true;
    }

    #[inline(always)]
    fn set_time(&self, now: Nanos) {
        if self.uses_given_times {
            GIVEN_TIME.store(now, Relaxed);
        }
    }

    #[inline(always)]
    fn visit<T>(&self, work: impl FnOnce(Visit) -> T, switch_follows: impl FnOnce(&T) -> bool) -> T {
        let work = |visit: Visit| {
            if let (Some((thread, reason)), Some(ready)) = (self.put_off.take(), self.loaded.table.ready) {
                visit.call(Callback::Ready as u8, || ready(thread, reason.into()));
            }
            work(visit)
        };
        // SAFETY: only the runtime holds a policy, and the thread that loaded it keeps its descriptor for good.
        // The scheduler always switches to the thread that `pick` returns.
        unsafe { foreign::visit(self.loaded.libc.thread_pointer, work, switch_follows) }
    }

    /// Makes one call, if the policy has that callback.
    #[inline(always)]
    fn call<F, T>(&self, name: Callback, callback: Option<F>, call: impl FnOnce(F) -> T) -> Option<T> {
        let callback = callback?;
        Some(self.visit(|visit| visit.call(name as u8, || call(callback)), |_| false))
    }

    fn tell_rank(&self, name: Callback, callback: Option<extern "C" fn(Slot, abi::Rank)>, thread: Slot) {
        self.call(name, callback, |callback| callback(thread, self.ranks[thread]));
    }

    /// What is rarely due before a pick.
    #[cold]
    fn prepare_pick(&mut self, now: Nanos) {
        if !std::mem::replace(&mut self.has_begun, true) {
            let main = self.put_off.take();
            self.call(Callback::Init, self.loaded.table.init, |init| init());
            self.tell_rank(Callback::Admit, self.loaded.table.admit, 0);
            self.put_off.set(main);
        } else if let Some(thread) = referee::with(Referee::overdue) {
            if self.has_lost(thread) {
                referee::with(|referee| referee.convict_of_losing(thread));
            }
            self.patience = self.patience.saturating_mul(2);
        }
        self.next_search = if self.uses_given_times { Nanos::MAX } else { now.saturating_add(self.patience) };
    }

    /// While others keep running, a lost thread looks just like one that the policy means to keep waiting.
    /// To tell them apart, a copy of the process picks until the policy has nobody left.
    fn has_lost(&self, thread: Slot) -> bool {
        const LOST: i32 = 1;
        self.visit(|_| (), |_| false);
        // With no exit signal, the program neither hears of the child nor can wait for it by accident.
        match signal::while_blocked(SigSet::ALL, || Call::new(libc::SYS_clone, [0; 5]).make()) {
            Ok(0) => {
                let _ = Call::new(libc::SYS_close_range, [0, u32::MAX as usize, 0]).make();
                if foreign::start_watchdog(referee::judge).is_err() {
                    raw::exit_group(0);
                }
                let mut picks = (0..referee::with(|referee| referee.slots())).map(|_| self.choice());
                let is_held =
                    picks.find(|&picked| picked == thread || picked == abi::NONE) != Some(abi::NONE);
                raw::exit_group(if is_held { 0 } else { LOST })
            }
            Ok(child) => {
                let mut status = 0_i32;
                let wait = Call::new(libc::SYS_wait4, [child, output(&mut status), libc::__WALL as usize]);
                signal::while_blocked(SigSet::ALL, || wait.make()).is_ok() && status == LOST << 8
            }
            Err(_) => false,
        }
    }

    #[inline(always)]
    fn choice(&self) -> Slot {
        let Some(pick) = self.loaded.table.pick else { return abi::NONE };
        self.visit(|visit| visit.call(Callback::Pick as u8, || pick()), |&next| next != self.picked_last)
    }
}

impl Policy for Adapter {
    fn admit(&mut self, thread: Slot, Rank { nice, priority }: Rank) {
        referee::with(|referee| referee.admit(thread));
        self.ranks.admit(
            thread,
            abi::Rank { nice: nice.into(), priority: priority.into(), ..abi::Rank::default() },
        );
        if self.has_begun {
            self.tell_rank(Callback::Admit, self.loaded.table.admit, thread);
        }
    }

    fn retire(&mut self, thread: Slot) {
        referee::with(|referee| referee.retire(thread));
        self.call(Callback::Retire, self.loaded.table.retire, |retire| retire(thread));
    }

    fn ready(&mut self, thread: Slot, reason: Reason, now: Nanos) {
        let pick_follows = !matches!(reason, Reason::Created | Reason::Woken) || !self.has_begun;
        let reason = abi::reason(reason);
        self.set_time(now);
        referee::with(|referee| referee.ready(thread, reason));
        if pick_follows && self.put_off.get().is_none() {
            self.put_off.set(Some((thread, reason)));
        } else {
            self.call(Callback::Ready, self.loaded.table.ready, |ready| ready(thread, reason.into()));
        }
    }

    fn pick(&mut self, now: Nanos) -> Option<Slot> {
        self.set_time(now);
        if now >= self.next_search {
            self.prepare_pick(now);
        }
        let thread = self.choice();
        referee::with(|referee| referee.picked(thread));
        self.picked_last = thread;
        Some(thread)
    }

    fn charge(&mut self, thread: Slot, ran: Nanos) {
        self.call(Callback::Charge, self.loaded.table.charge, |charge| charge(thread, ran));
    }

    fn slice(&self, thread: Slot) -> Option<Nanos> {
        let slice = self.call(Callback::Slice, self.loaded.table.slice, |slice| slice(thread));
        slice.or(self.quantum).filter(|&slice| slice != abi::FOREVER)
    }

    fn preempts(&self, ready: Slot, running: Slot) -> bool {
        self.call(Callback::Preempts, self.loaded.table.preempts, |preempts| preempts(ready, running))
            .unwrap_or(0)
            != 0
    }

    fn set_rank(&mut self, thread: Slot, Rank { nice, priority }: Rank) {
        self.ranks[thread] = abi::Rank { nice: nice.into(), priority: priority.into(), ..self.ranks[thread] };
        self.tell_rank(Callback::SetRank, self.loaded.table.set_rank, thread);
    }

    fn set_reservation(
        &mut self,
        thread: Slot,
        Reservation { runtime, deadline, period }: Reservation,
        _now: Nanos,
    ) {
        self.ranks[thread] = abi::Rank { runtime, deadline, period, ..self.ranks[thread] };
        self.tell_rank(Callback::SetRank, self.loaded.table.set_rank, thread);
    }

    fn set_name(&mut self, thread: Slot, name: [u8; 16]) {
        referee::with(|referee| referee.rename(thread, &[&name]));
    }

    fn finish(&mut self) {
        self.call(Callback::Finish, self.loaded.table.finish, |finish| finish());
        self.call(Callback::Finish, Some(self.loaded.libc.fflush), |fflush| fflush(0));
    }

    fn level(&self, thread: Slot) -> Option<u8> {
        self.call(Callback::Level, self.loaded.table.level, |level| level(thread).min(u8::MAX.into()) as u8)
    }

    fn is_timed(&self) -> bool {
        self.loaded.table.charge.is_some() || self.loaded.table.preempts.is_some()
    }
}
