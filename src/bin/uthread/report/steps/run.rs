//! The turns that threads took, from the trace of a seeded run.

use std::collections::{BTreeMap, VecDeque};
use std::io::BufRead;
use std::path::Path;

use serde::Deserialize;

use crate::place::Place;
use crate::process::Ending;
use crate::report::source::Source;
use crate::terminal::thread_label;

/// Of a long run, so many turns are kept from each end, and on each side of a decisive switch.
const FIRST: usize = 100;
const LAST: usize = 200;
const AROUND: usize = 8;
const MOST: usize = 2000;
/// The number under which the place of the end is kept.
const END: usize = usize::MAX;

#[derive(Default)]
pub struct Turn {
    pub thread: u64,
    /// In steps.
    pub start: u64,
    pub end: u64,
    /// Follows "until it".
    pub reason: String,
    pub place: Option<usize>,
    pub is_forced: bool,
    pub is_failure: bool,
    /// How many turns just before it are not kept.
    pub left_out: u64,
}

pub struct End {
    pub words: String,
    pub report: String,
}

#[derive(Default)]
pub struct Run {
    pub title: String,
    pub process: String,
    pub turns: Vec<Turn>,
    pub end: Option<End>,
    names: BTreeMap<u64, String>,
    places: BTreeMap<usize, Place>,
    /// The latest turns, which are kept if they turn out to be the last or near a decisive switch.
    recent: VecDeque<Turn>,
    /// How many of the next turns are kept in any case.
    wanted: usize,
    /// The thread that is running, and the step at which it started.
    current: (u64, u64),
}

#[derive(Deserialize)]
struct Event {
    name: String,
    tid: u64,
    args: Args,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Args {
    steps: bool,
    policy: String,
    seed: u64,
    name: String,
    step: u64,
    to: u64,
    reason: String,
    forced: bool,
    place: Option<usize>,
    cause: String,
    number: i32,
    report: String,
    #[serde(flatten)]
    source: Place,
}

fn event(line: &str) -> Option<Event> {
    serde_json::from_str(line.trim_end_matches(',')).ok()
}

impl Run {
    /// Whether it is a seeded run's trace with steps in it, one event a line as the library writes it.
    pub fn is_in(source: &Source) -> bool {
        let header = String::from_utf8_lossy(&source.opening).lines().nth(1).and_then(event);
        header.is_some_and(|event| event.name == "uthread" && event.args.steps)
    }

    pub fn read(path: &Path) -> Option<Self> {
        Source::open(path).ok().filter(Self::is_in).map(Self::parse)
    }

    /// A damaged trace is read up to the fault.
    pub fn parse(source: Source) -> Self {
        let mut run = Self { wanted: FIRST, ..Self::default() };
        let is_wanted = |line: &String| line.starts_with(r#"{"ph":"M""#) || line.starts_with(r#"{"ph":"i""#);
        let lines = source.into_reader().lines().map_while(Result::ok).filter(is_wanted);
        lines.map_while(|line| event(&line)).for_each(|event| run.take(event));
        run.turns.extend(run.recent.drain(..));
        run
    }

    fn take(&mut self, Event { name, tid, args }: Event) {
        match name.as_str() {
            "uthread" => self.title = format!("{}, seed {}", args.policy, args.seed),
            "process_name" => self.process = args.name,
            "thread_name" => drop(self.names.insert(tid, args.name)),
            "place" => self.places.extend(args.place.map(|id| (id, args.source))),
            "switch" => {
                let reason = args.reason.replace("preempted", "was preempted");
                self.add(Turn {
                    end: args.step,
                    reason,
                    place: args.place,
                    is_forced: args.forced,
                    ..Turn::default()
                });
                self.current = (args.to, args.step);
            }
            "end" => {
                let words = match args.cause.as_str() {
                    "exit" => Ending::Exited(args.number).to_string(),
                    "signal" => Ending::Killed(args.number).to_string(),
                    "deadlock" => "deadlocked".into(),
                    _ => "was still running when it was ended".into(),
                };
                let is_failure = args.cause != "exit" || args.number != 0;
                self.places.insert(END, args.source);
                self.add(Turn {
                    end: args.step,
                    reason: words.clone(),
                    place: Some(END),
                    is_failure,
                    ..Turn::default()
                });
                self.current.1 = args.step;
                self.end = Some(End { words, report: args.report });
            }
            _ => {}
        }
    }

    fn add(&mut self, turn: Turn) {
        let is_decisive = turn.is_forced && self.turns.len() < MOST;
        self.recent.push_back(Turn { thread: self.current.0, start: self.current.1, ..turn });
        self.forget_all_but(if is_decisive { AROUND } else { LAST });
        if is_decisive {
            self.wanted = self.wanted.max(AROUND);
        }
        if self.wanted > 0 {
            self.wanted -= 1;
            self.turns.extend(self.recent.drain(..));
        }
    }

    fn forget_all_but(&mut self, kept: usize) {
        if let excess @ 1.. = self.recent.len().saturating_sub(kept) {
            let left_out: u64 = self.recent.drain(..excess).map(|turn| turn.left_out + 1).sum();
            self.recent[0].left_out += left_out;
        }
    }

    pub fn name(&self, thread: u64) -> String {
        self.names.get(&thread).map_or_else(|| format!("thread-{thread}"), |name| thread_label(thread, name))
    }

    pub fn place(&self, turn: &Turn) -> Place {
        turn.place.and_then(|id| self.places.get(&id)).cloned().unwrap_or_default()
    }
}
