//! Where threads stopped in a seeded run, and what ran while a preempted one stood still.

pub mod places;
mod script;

use super::event::{ReadWord, Registers, Stop, ThreadId};
use super::ledger::Ledger;
use super::text::{quoted, wait_words};
use crate::config::{Moment, Settings};
use places::{PlaceId, Places};
use script::Script;
use std::collections::{BTreeSet, VecDeque};

/// How many of the last preemptions are kept, and how many of the turns that follow each.
const PREEMPTIONS: usize = 64;
const TURNS: usize = 6;
/// A thread that exits has left the program's code some switch points before.
const TRAIL: usize = 12;

/// One choice of the policy's, which may be of the same thread again.
pub struct Decision<'a> {
    pub from: ThreadId,
    pub to: ThreadId,
    pub why: Stop,
    pub step: u64,
    pub registers: &'a Registers,
}

#[derive(Clone)]
pub struct Switch {
    pub from: (ThreadId, String),
    pub to: (ThreadId, String),
    pub why: Stop,
    pub step: u64,
    pub place: PlaceId,
    /// A hold, or one that `UTHREAD_SWITCHES` asks for.
    pub is_forced: bool,
}

struct Preemption {
    switch: Switch,
    /// The ends of the first turns that followed, each with its thread's last places before that.
    gap: Vec<(Switch, Vec<PlaceId>)>,
    turns: u64,
    is_over: bool,
}

pub struct Switches {
    pub places: Places,
    script: Script,
    scripted: BTreeSet<(Moment, ThreadId)>,
    lines: usize,
    last: VecDeque<Switch>,
    preemptions: VecDeque<Preemption>,
    trail: VecDeque<PlaceId>,
}

impl Switches {
    pub fn new(settings: &Settings) -> Self {
        let scripted = settings.switches.iter().flat_map(|switches| &switches.0);
        Self {
            places: Places::new(),
            script: Script::default(),
            scripted: scripted.map(|switch| (switch.moment, switch.next)).collect(),
            lines: settings.schedule_lines as usize,
            last: VecDeque::new(),
            preemptions: VecDeque::new(),
            trail: VecDeque::new(),
        }
    }

    /// Gives the switch, if the decision is for another thread.
    pub fn record(&mut self, ledger: &Ledger, decision: &Decision, read: ReadWord) -> Option<Switch> {
        let &Decision { from, to, why, step, registers } = decision;
        let choice = self.script.record(from, why, to);
        if from == to && !self.preemptions.back().is_some_and(Preemption::wants_turns) {
            return None;
        }
        let place =
            self.places.note(registers, matches!(why, Stop::Expired | Stop::Displaced | Stop::Held), read);
        self.trail.truncate(TRAIL);
        self.trail.push_front(place);
        if from == to {
            return None;
        }
        let is_forced =
            why == Stop::Held || choice.is_some_and(|choice| self.scripted.contains(&(choice.moment, to)));
        let (from, to) = ((from, ledger.name(from)), (to, ledger.name(to)));
        let switch = Switch { from, to, why, step, place, is_forced };
        self.extend_gaps(&switch);
        if is_forced || why == Stop::Point {
            self.preemptions.drain(..usize::from(self.preemptions.len() == PREEMPTIONS));
            self.preemptions.push_back(Preemption {
                switch: switch.clone(),
                gap: Vec::new(),
                turns: 0,
                is_over: false,
            });
        }
        self.last.push_back(switch.clone());
        self.last.drain(..usize::from(self.last.len() > self.lines));
        Some(switch)
    }

    fn extend_gaps(&mut self, switch: &Switch) {
        for preemption in self.preemptions.iter_mut().filter(|preemption| !preemption.is_over) {
            if preemption.wants_turns() {
                preemption.gap.push((switch.clone(), self.trail.iter().copied().collect()));
            }
            preemption.turns += 1;
            preemption.is_over = preemption.switch.from.0 == switch.to.0;
        }
        self.trail.clear();
    }

    /// The members of the schedule summary that list switches.
    pub fn json(&mut self) -> String {
        let places = &mut self.places;
        let last: Vec<String> =
            self.last.iter().map(|switch| format!("\n{{{}}}", switch.json(places, &[]))).collect();
        let preemptions = self.preemptions.iter().map(|Preemption { switch, gap, turns, is_over }| {
            let gap: Vec<String> =
                gap.iter().map(|(end, trail)| format!("{{{}}}", end.json(places, trail))).collect();
            let caller = places::json(places.caller(switch.place));
            let (switch, gap) = (switch.json(places, &[]), gap.join(","));
            format!("\n{{{switch},\"caller\":{{{caller}}},\"turns\":{turns},\"resumed\":{is_over},\"gap\":[{gap}]}}")
        });
        let preemptions: Vec<String> = preemptions.collect();
        format!(
            "\"script\":\"{}\",\"preemptions\":[{}],\"switches\":[{}\n]",
            self.script.switches(),
            preemptions.join(","),
            last.join(",")
        )
    }
}

impl Preemption {
    fn wants_turns(&self) -> bool {
        !self.is_over && self.gap.len() < TURNS
    }
}

impl Switch {
    /// The members of a trace event's `args`.
    pub fn trace_args(&self) -> String {
        let (Self { to: (to, _), step, place, is_forced, .. }, reason) = (self, self.reason());
        format!(
            "\"to\":{to},\"step\":{step},\"reason\":\"{reason}\",\"forced\":{is_forced},\"place\":{place}"
        )
    }

    fn reason(&self) -> &'static str {
        match self.why {
            Stop::Expired | Stop::Held => "preempted",
            Stop::Displaced => "displaced by a woken thread",
            Stop::Point => "preempted at a switch point",
            Stop::Yielded => "yielded",
            Stop::Spun => "gave way in a spin loop",
            Stop::Blocked(kind) => wait_words(kind).1,
            Stop::Exited => "exited",
        }
    }

    /// Where its own place is outside the program's code, the first of `earlier` that is inside stands in.
    fn json(&self, places: &mut Places, earlier: &[PlaceId]) -> String {
        let frame = [self.place].iter().chain(earlier).find_map(|&place| places.frame(place));
        format!(
            "\"from\":{},\"from_name\":{},\"to\":{},\"to_name\":{},\"reason\":\"{}\",\"step\":{},\"forced\":{},{}",
            self.from.0,
            quoted(&self.from.1),
            self.to.0,
            quoted(&self.to.1),
            self.reason(),
            self.step,
            self.is_forced,
            places::json(frame),
        )
    }
}
