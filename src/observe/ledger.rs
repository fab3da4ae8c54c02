//! Charges every nanosecond of each thread's life to one state.
//!
//! The statistics are the sums kept here, and the trace is the intervals that were summed, so the
//! two cannot disagree.

use super::deadlines::Deadlines;
use super::event::{Event, Name, Stop, ThreadId, WaitKind};
use super::histogram::Histogram;
use super::text::thread_name;
use std::collections::BTreeMap;

/// Accounts are kept in pages, so that growth never copies them all and finished ones can go.
const PAGE: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Unborn,
    Ready,
    Running {
        level: Option<u8>,
    },
    Blocked(WaitKind),
    Exited,
}

impl State {
    fn wants_cpu(self) -> bool {
        matches!(self, Self::Ready | Self::Running { .. })
    }
}

/// What a thread would have had by now if it had always wanted the CPU, and the CPU were always shared
/// equally among those that want it.
#[derive(Default)]
struct FairClock {
    share: u64,
    rivals: u64,
    /// What the last division left over.
    remainder: u64,
}

impl FairClock {
    fn advance(&mut self, time: u64) {
        let time = time + self.remainder;
        self.share += time.checked_div(self.rivals).unwrap_or(0);
        self.remainder = time.checked_rem(self.rivals).unwrap_or(0);
    }
}

/// A stretch of time that one thread spent in one state.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub thread: ThreadId,
    pub state: State,
    pub start: u64,
    pub end: u64,
}

#[derive(Clone, Default)]
pub struct Account {
    pub name: Name,
    pub created: u64,
    pub response: u64,
    pub cpu: u64,
    pub ready: u64,
    pub blocked: u64,
    pub voluntary_switches: u64,
    /// Those of the voluntary switches that ended a spin.
    pub spins: u32,
    pub preemptions: u64,
    /// The address of its start function, or 0.
    pub start: usize,
    /// The CPU time that equal sharing would have given it.
    pub fair_share: u64,
    /// From each wake-up to the next run.
    pub wakeups: Histogram,
    /// The fair clock's reading when it was last settled.
    share_then: u64,
    state: State,
    has_run: bool,
    /// It is ready because it was woken, and so has been since this time.
    woken_at: Option<u64>,
}

impl Account {
    pub fn turnaround(&self) -> u64 {
        self.cpu + self.ready + self.blocked
    }

    pub fn has_finished(&self) -> bool {
        self.state == State::Exited
    }

    fn is_alive(&self) -> bool {
        !matches!(self.state, State::Unborn | State::Exited)
    }

    /// Charges the time not yet accounted for to the current state.
    fn settle(&mut self, thread: ThreadId, now: u64, fair: &FairClock) -> Interval {
        let share = fair.share - std::mem::replace(&mut self.share_then, fair.share);
        self.fair_share += if self.state.wants_cpu() { share } else { 0 };
        let start = self.created + self.turnaround();
        match self.state {
            State::Running { .. } => self.cpu += now - start,
            State::Blocked(_) => self.blocked += now - start,
            _ => self.ready += now - start,
        }
        if !self.has_run {
            self.response = now - self.created;
        }
        Interval { thread, state: self.state, start, end: now }
    }
}

#[derive(Default)]
struct Page {
    accounts: Vec<Account>,
    alive: usize,
}

#[derive(Default)]
pub struct Ledger {
    pages: Vec<Page>,
    keeps_exited: bool,
    last_started: Option<ThreadId>,
    /// The latest time seen. It never goes back, whatever the caller's clock does.
    pub now: u64,
    pub context_switches: u64,
    pub spins: u64,
    pub preemptions: u64,
    fair: FairClock,
    pub deadlines: Deadlines,
    /// Each start function's address, and its name once that has been looked up.
    pub functions: BTreeMap<usize, Option<String>>,
}

impl Ledger {
    /// Without `keeps_exited`, memory follows the number of live threads.
    pub fn new(keeps_exited: bool) -> Self {
        Self { keeps_exited, ..Self::default() }
    }

    /// Applies an event, and gives the interval that it ends.
    pub fn apply(&mut self, now: u64, thread: ThreadId, event: Event) -> Option<Interval> {
        self.advance_to(now);
        let (page, slot) = locate(thread);
        if let Event::Created { .. } = event {
            self.create(page, slot);
            return None;
        }
        let page = self.pages.get_mut(page)?;
        let account = page.accounts.get_mut(slot).filter(|account| account.is_alive())?;
        self.deadlines.apply(self.now, thread, event, !account.state.wants_cpu());
        let next = match (event, account.state) {
            (Event::StartsAt(address), _) => {
                account.start = address;
                self.functions.entry(address).or_default();
                return None;
            }
            (Event::Renamed(name), _) => {
                account.name = name;
                return None;
            }
            (Event::Woken { .. }, State::Blocked(_)) => State::Ready,
            (Event::Started { level }, _) | (Event::Moved { level }, State::Running { .. }) => {
                State::Running { level }
            }
            (Event::Stopped(Stop::Blocked(kind)), _) => State::Blocked(kind),
            (Event::Stopped(Stop::Exited), _) => State::Exited,
            (Event::Stopped(_), _) => State::Ready,
            _ => return None,
        };
        let ended = account.settle(thread, self.now, &self.fair);
        self.fair.rivals =
            self.fair.rivals + u64::from(next.wants_cpu()) - u64::from(account.state.wants_cpu());
        account.state = next;
        match event {
            Event::Woken { .. } => account.woken_at = Some(self.now),
            Event::Started { .. } => {
                if let Some(woken) = account.woken_at.take().filter(|_| self.keeps_exited) {
                    account.wakeups.add(self.now - woken);
                }
                account.has_run = true;
                let previous = self.last_started.replace(thread);
                self.context_switches += u64::from(previous.is_some_and(|id| id != thread));
            }
            Event::Stopped(Stop::Yielded | Stop::Blocked(_)) => account.voluntary_switches += 1,
            Event::Stopped(Stop::Spun) => {
                account.voluntary_switches += 1;
                account.spins = account.spins.saturating_add(1);
                self.spins += 1;
            }
            Event::Stopped(Stop::Expired | Stop::Held | Stop::Displaced | Stop::Point) => {
                account.preemptions += 1;
                self.preemptions += 1;
            }
            Event::Stopped(Stop::Exited) => {
                page.alive -= 1;
                if page.alive == 0 && !self.keeps_exited {
                    page.accounts = Vec::new();
                }
            }
            _ => {}
        }
        Some(ended)
    }

    fn advance_to(&mut self, now: u64) {
        if now > self.now {
            self.fair.advance(now - std::mem::replace(&mut self.now, now));
        }
    }

    fn create(&mut self, page: usize, slot: usize) {
        if self.pages.len() <= page {
            self.pages.resize_with(page + 1, Page::default);
        }
        let page = &mut self.pages[page];
        if page.accounts.len() <= slot {
            page.accounts.resize_with(slot + 1, Account::default);
        }
        if page.accounts[slot].state == State::Unborn {
            let (created, share_then) = (self.now, self.fair.share);
            page.accounts[slot] = Account { created, share_then, state: State::Ready, ..Account::default() };
            self.fair.rivals += 1;
            page.alive += 1;
        }
    }

    /// Brings every live thread's account up to `now`. Each stays in its state.
    pub fn settle_all(&mut self, now: u64, mut ended: impl FnMut(Interval)) {
        self.advance_to(now);
        self.deadlines.settle_all(self.now);
        for (number, page) in self.pages.iter_mut().enumerate() {
            for (slot, account) in page.accounts.iter_mut().enumerate() {
                if account.is_alive() {
                    ended(account.settle((number * PAGE + slot) as ThreadId, self.now, &self.fair));
                }
            }
        }
    }

    pub fn accounts(&self) -> impl Iterator<Item = (ThreadId, &Account)> {
        let pages = self.pages.iter().enumerate();
        pages
            .flat_map(|(number, page)| ((number * PAGE) as ThreadId..).zip(&page.accounts))
            .filter(|(_, account)| account.state != State::Unborn)
    }

    pub fn start_function(&self, account: &Account) -> Option<&str> {
        self.functions.get(&account.start)?.as_deref()
    }

    pub fn name(&self, thread: ThreadId) -> String {
        let (page, slot) = locate(thread);
        let account = self.pages.get(page).and_then(|page| page.accounts.get(slot));
        thread_name(thread, account.map(|account| &account.name))
    }
}

fn locate(thread: ThreadId) -> (usize, usize) {
    (thread as usize / PAGE, thread as usize % PAGE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_accounts_take_144_megabytes() {
        assert!(size_of::<Account>() <= 144);
    }

    #[test]
    fn exited_threads_are_forgotten_unless_wanted() {
        for (keeps_exited, remembered) in [(true, 10_000), (false, PAGE)] {
            let mut ledger = Ledger::new(keeps_exited);
            ledger.apply(0, 0, Event::Created { parent: None });
            for id in 1..10_000 {
                ledger.apply(id, id, Event::Created { parent: Some(0) });
                ledger.apply(id, id, Event::Started { level: None });
                ledger.apply(id, id, Event::Stopped(Stop::Exited));
            }
            assert_eq!(ledger.accounts().count(), remembered);
        }
    }

    #[test]
    fn a_clock_that_steps_back_and_stray_events_do_no_damage() {
        let mut ledger = Ledger::new(true);
        ledger.apply(100, 0, Event::Created { parent: None });
        ledger.apply(90, 0, Event::Started { level: None });
        assert!(ledger.apply(110, 0, Event::Woken { by: None }).is_none());
        assert!(ledger.apply(110, 500, Event::Stopped(Stop::Exited)).is_none());
        ledger.apply(120, 0, Event::Stopped(Stop::Exited));
        assert!(ledger.apply(130, 0, Event::Stopped(Stop::Exited)).is_none());
        let (_, main) = ledger.accounts().next().unwrap();
        assert_eq!((main.cpu, main.turnaround()), (20, 20));
    }
}
