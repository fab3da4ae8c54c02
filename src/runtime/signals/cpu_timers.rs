//! Timers on one thread's CPU clock. The kernel has only the carrier's, which counts every thread.
//!
//! The kernel looks at such timers on each of its own ticks, for the thread that is running. So does this:
//! while any is armed, a *sampler* on the carrier's CPU clock interrupts whichever thread is computing.

use crate::config::{MILLISECOND, SECOND};
use crate::policy::Nanos;
use crate::runtime::sched::thread::Tid;
use crate::runtime::sched::{Scheduler, clock};
use crate::sys::raw::{Call, input, output};
use crate::sys::signal::{SigInfo, Signal, TICK};
use crate::sys::{Errno, procfs};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// The kernel rounds this up to its own tick.
const SAMPLING_PERIOD: Nanos = MILLISECOND;

/// As in `struct itimerspec`: the period, and the time to the next expiry, which is 0 for a disarmed timer.
pub type Setting = [Nanos; 2];

struct CpuTimer {
    owner: Tid,
    /// The signal and its value, or `None` for `SIGEV_NONE`.
    notice: Option<(Signal, u64)>,
    /// The owner's CPU time at the next expiry.
    due: Option<Nanos>,
    period: Nanos,
}

/// Each has the id of a kernel timer that is never armed.
#[derive(Default)]
pub struct CpuTimers {
    timers: FxHashMap<i32, CpuTimer>,
    armed: BTreeSet<(Tid, Nanos, i32)>,
    sampler: Option<i32>,
    is_sampling: bool,
}

impl CpuTimers {
    pub fn add(&mut self, id: i32, owner: Tid, notice: Option<(Signal, u64)>) {
        self.timers.insert(id, CpuTimer { owner, notice, due: None, period: 0 });
    }

    /// Takes over the timers that the main thread set on its own clock before the runtime started.
    pub fn adopt(&mut self, sched: &mut Scheduler) {
        let list = procfs::read(b"/proc/self/timers").unwrap_or_default();
        let [ids, signals, notices, clocks] =
            ["ID:", "signal:", "notify:", "ClockID:"].map(|key| procfs::fields(&list, key));
        for (((id, signal), notice), clock) in ids.zip(signals).zip(notices).zip(clocks) {
            let (Ok(id), Ok(clock), Some((signal, value))) =
                (id.parse(), clock.parse(), signal.split_once('/'))
            else {
                continue;
            };
            let (never, mut old) = ([[0; 2]; 2], [[0_u64; 2]; 2]);
            let disarm = Call::new(
                libc::SYS_timer_settime,
                [id as usize, 0, input::<[[u64; 2]; 2]>(&never), output(&mut old)],
            );
            if counts_one_thread(clock) && disarm.make().is_ok() {
                let sent = signal.parse().ok().zip(u64::from_str_radix(value, 16).ok());
                self.add(id, sched.threads.pid(), sent.filter(|_| !notice.starts_with("none")));
                let _ = self.set(
                    sched,
                    id,
                    old.map(|[seconds, nanos]| seconds.saturating_mul(SECOND).saturating_add(nanos)),
                    false,
                );
            }
        }
    }

    pub fn remove(&mut self, id: i32) {
        self.arm(id, None);
        self.timers.remove(&id);
    }

    pub fn has(&self, id: i32) -> bool {
        self.timers.contains_key(&id)
    }

    pub fn are_armed(&self) -> bool {
        !self.armed.is_empty()
    }

    /// Stops the sampler at once, if no timer needs it.
    pub fn rest(&mut self, pid: i32) {
        let _ = self.adjust_sampler(pid);
    }

    pub fn is_sampler(&self, id: i32) -> bool {
        self.sampler == Some(id)
    }

    /// The owner's CPU time, while it lives.
    fn reading(&self, sched: &mut Scheduler, id: i32) -> Option<Nanos> {
        let slot = sched.threads.find(self.timers[&id].owner)?;
        Some(sched.cpu_time(slot))
    }

    pub fn get(&self, sched: &mut Scheduler, id: i32) -> Setting {
        let (timer, now) = (&self.timers[&id], self.reading(sched, id));
        let left = timer.due.zip(now).map_or(0, |(due, now)| match due.checked_sub(now) {
            Some(left @ 1..) => left,
            // It fires at the next sample.
            _ if timer.notice.is_some() => 1,
            _ => (now - due).checked_rem(timer.period).map_or(0, |late| timer.period - late),
        });
        [timer.period, left]
    }

    /// Returns the signal of a timer whose time has already passed.
    pub fn set(
        &mut self,
        sched: &mut Scheduler,
        id: i32,
        [period, time]: Setting,
        is_absolute: bool,
    ) -> Result<Option<SigInfo>, Errno> {
        let now = self.reading(sched, id).ok_or(Errno::SRCH)?;
        let due = (time != 0).then(|| if is_absolute { time } else { now.saturating_add(time) });
        self.timers.entry(id).and_modify(|timer| timer.period = period);
        self.arm(id, due);
        let passed = due.filter(|&due| due <= now).and_then(|due| self.expire(id, due, now));
        self.adjust_sampler(sched.threads.pid())?;
        Ok(passed)
    }

    fn arm(&mut self, id: i32, due: Option<Nanos>) {
        let Some(timer) = self.timers.get_mut(&id) else { return };
        if let Some(old) = std::mem::replace(&mut timer.due, due) {
            self.armed.remove(&(timer.owner, old, id));
        }
        self.armed.extend(due.filter(|_| timer.notice.is_some()).map(|due| (timer.owner, due, id)));
    }

    fn expire(&mut self, id: i32, due: Nanos, now: Nanos) -> Option<SigInfo> {
        let CpuTimer { notice, period, .. } = self.timers[&id];
        let (signal, value) = notice?;
        let missed = (now - due).checked_div(period);
        self.arm(id, missed.map(|missed| due.saturating_add((missed + 1).saturating_mul(period))));
        Some(SigInfo::of_timer(signal, id, missed.unwrap_or(0).min(i32::MAX as Nanos) as u32, value))
    }

    /// The sampler has fired. Returns the signals of the running thread's timers that have expired.
    pub fn sample(&mut self, sched: &mut Scheduler) -> Vec<SigInfo> {
        self.rest(sched.threads.pid());
        if !sched.is_running() {
            return Vec::new();
        }
        let (owner, now) = (sched.thread().tid(), sched.cpu_time(sched.current()));
        let expired: Vec<_> =
            self.armed.range((owner, 0, i32::MIN)..=(owner, now, i32::MAX)).copied().collect();
        expired.into_iter().filter_map(|(_, due, id)| self.expire(id, due, now)).collect()
    }

    fn adjust_sampler(&mut self, pid: i32) -> Result<(), Errno> {
        let is_wanted = !self.armed.is_empty();
        if is_wanted == self.is_sampling {
            return Ok(());
        }
        let sampler = self.sampler.map_or_else(|| create_sampler(pid), Ok)?;
        let setting = [clock::timespec(if is_wanted { SAMPLING_PERIOD } else { 0 }); 2];
        (self.sampler, self.is_sampling) = (Some(sampler), is_wanted);
        Call::new(libc::SYS_timer_settime, [sampler as usize, 0, input(&setting)]).make().map(drop)
    }
}

/// A negative clock id packs a process or thread id, inverted, above three bits that say what it counts.
pub fn counts_one_thread(clock: libc::clockid_t) -> bool {
    const PER_THREAD: libc::clockid_t = 4;
    const MEASURE: libc::clockid_t = 3;
    clock == libc::CLOCK_THREAD_CPUTIME_ID
        || clock < 0 && clock & PER_THREAD != 0 && clock & MEASURE != MEASURE
}

fn create_sampler(pid: i32) -> Result<i32, Errno> {
    let (mut event, mut id) = ([0_i32; 16], 0);
    event[2..5].copy_from_slice(&[TICK, libc::SIGEV_THREAD_ID, pid]);
    let clock = libc::CLOCK_THREAD_CPUTIME_ID as usize;
    Call::new(libc::SYS_timer_create, [clock, input(&event), output(&mut id)]).make().map(|_| id)
}
