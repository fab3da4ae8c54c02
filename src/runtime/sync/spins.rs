//! Makes a thread that spins give way. On one carrier it waits for something that cannot happen meanwhile.
//!
//! A tick examines the running thread. A loop in which that spins is patched to enter the runtime every
//! few laps. Where that cannot be done, ticks come quickly for as long as they find spins.

use crate::code::Code;
use crate::code::spin::{Lap, Loop};
use crate::config::{MICROSECOND, MILLISECOND, PolicyName, Settings};
use crate::policy::{Nanos, Slot};
use crate::runtime::sched::{NEVER, Scheduler};
use crate::sys::entry::CARRIER;
use rustc_hash::FxHashMap;

/// How long a patched loop spins before it gives way, and before it looks again if nobody else is ready.
const TURN: Nanos = 300;
const LONE_TURN: Nanos = 5 * MICROSECOND;
const YIELDS_PER_LOOK: u32 = 128;
/// A loop that only seems to wait, such as a delay, must still get to its end. So a spinner may use
/// this fraction of an equal share of the CPU, in stretches of a limited length.
const SHARE: Nanos = 32;
const LONGEST_TURN: Nanos = 150 * MICROSECOND;
/// A loop may spin at one time and work at another, through the same branch. So it is examined again now
/// and then, and always after a long turn or a long absence. One that works gets long turns.
const TURNS_PER_CHECK: u32 = 61;
const WORKERS_TURN: Nanos = 400 * MICROSECOND;
/// The gap between the ticks that follow a spin. It grows by half with each that finds none.
const SHORTEST_GAP: Nanos = 40 * MICROSECOND;
const LONGEST_GAP: Nanos = 3 * MILLISECOND;
/// After this many fruitless looks, there is only one in each `REST`.
const EAGER_LOOKS: u32 = 24;
const REST: Nanos = 15 * MILLISECOND;
/// A doubtful loop is a spin once other threads have ended it this many times running.
const PROOF: u8 = 3;

/// A thread that the last look found in a doubtful loop.
struct Suspect {
    tid: i32,
    rip: usize,
    site: usize,
}

pub struct Spins {
    is_on: bool,
    may_patch: bool,
    gap: Nanos,
    next_tick: Nanos,
    fruitless_looks: u32,
    looked_at: Nanos,
    looked_round_at: Nanos,
    yields: u32,
    turns: u32,
    suspect: Option<Suspect>,
    /// For each doubtful loop, how many times running other threads have ended it.
    evidence: FxHashMap<usize, u8>,
    /// When each thread last came to the end of a turn.
    turns_ended: FxHashMap<Slot, Nanos>,
}

impl Spins {
    pub fn new(settings: &Settings) -> Self {
        Self {
            is_on: settings.quantum.is_some()
                && settings.policy != PolicyName::Fifo
                && !settings.policy.explores(),
            may_patch: settings.patch,
            gap: NEVER,
            next_tick: NEVER,
            fruitless_looks: 0,
            looked_at: 0,
            looked_round_at: 0,
            yields: 0,
            turns: 0,
            suspect: None,
            evidence: FxHashMap::default(),
            turns_ended: FxHashMap::default(),
        }
    }

    /// Examining a thread reads the memory that it is about to, and that may now wait for another thread.
    pub fn stop_examining(&mut self) {
        self.is_on = false;
    }

    pub fn next_deadline(&self) -> Nanos {
        self.next_tick
    }

    /// A tick has stopped the running thread at an arbitrary instruction.
    pub fn on_tick(&mut self, sched: &mut Scheduler, code: &mut Code) {
        let now = sched.clock.now();
        self.next_tick = NEVER;
        let is_resting = self.fruitless_looks >= EAGER_LOOKS && now < self.looked_at + REST;
        if !self.is_on || is_resting || !sched.is_running() || !sched.has_ready() {
            return;
        }
        if sched.thread().context.is_full() {
            self.looked_at = now;
            self.look(sched, code);
        }
        if self.gap < LONGEST_GAP {
            self.next_tick = sched.clock.read() + self.gap;
            self.gap += self.gap / 2;
        }
    }

    fn look(&mut self, sched: &mut Scheduler, code: &mut Code) {
        self.follow_up(sched, code);
        let found = code.find_spin(&sched.thread().context).filter(|found| self.is_proven(sched, found));
        let Some(found) = found else {
            self.fruitless_looks = self.fruitless_looks.saturating_add(1);
            return;
        };
        if !code.is_patched(&found) {
            (self.gap, self.fruitless_looks) = (SHORTEST_GAP, 0);
            if self.may_patch {
                code.patch_spin_loop(&found);
            }
        }
        sched.end_spin();
    }

    fn is_proven(&mut self, sched: &mut Scheduler, found: &Loop) -> bool {
        let (site, thread) = (found.sites[0].address, sched.thread());
        if found.is_doubtful {
            self.suspect = Some(Suspect { tid: thread.tid(), rip: thread.context.registers.rip, site });
        }
        !found.is_doubtful || self.evidence.get(&site).is_some_and(|&times| times >= PROOF)
    }

    /// If the suspect has not run since, sees whether the others have ended its loop meanwhile.
    fn follow_up(&mut self, sched: &Scheduler, code: &Code) {
        let Some(Suspect { tid, rip, site }) = self.suspect.take() else { return };
        let Some(slot) = sched.threads.find(tid).filter(|&slot| slot != sched.current()) else { return };
        let context = &sched.threads[slot].context;
        if context.is_full() && context.registers.rip == rip {
            let times = self.evidence.entry(site).or_default();
            *times = if code.find_spin(context).is_none() { times.saturating_add(1) } else { 0 };
        }
    }

    /// Whether a thread that spins should see if a sleeper's time has come, or a file is ready.
    pub fn should_look_round(&mut self, now: Nanos) -> bool {
        let is_due = now - self.looked_round_at >= LONE_TURN;
        if is_due {
            self.looked_round_at = now;
        }
        is_due
    }

    /// The same for a thread that yields, which does not read the clock.
    #[inline]
    pub fn count_yield(&mut self) -> bool {
        self.yields = self.yields.wrapping_add(1);
        self.yields.is_multiple_of(YIELDS_PER_LOOK)
    }

    /// The running thread's turn in a patched loop is over.
    pub fn on_turn_end(&mut self, sched: &mut Scheduler, code: &Code, lap: Lap) {
        let now = sched.clock.now();
        let since_last = self.turns_ended.insert(sched.current(), now).map_or(0, |then| now - then);
        let earned = since_last / SHARE / (sched.ready_count() as Nanos + 1);
        self.turns = self.turns.wrapping_add(1);
        let is_checked =
            !lap.pauses && (since_last >= WORKERS_TURN / 2 || self.turns.is_multiple_of(TURNS_PER_CHECK));
        let turn = if is_checked && code.find_spin(&sched.thread().context).is_none() {
            WORKERS_TURN
        } else if !sched.has_ready() {
            LONE_TURN
        } else if earned > 2 * TURN {
            earned.min(LONGEST_TURN)
        } else {
            sched.end_spin();
            TURN
        };
        CARRIER.set_spin_laps((turn / lap.time) as usize);
    }
}
