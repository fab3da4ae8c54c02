//! A trace in memory: a lane of intervals for each thread, in the form that the page's script reads.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;
use std::path::Path;

use serde::{Serialize, Serializer};

use super::fair_share::Demand;
use super::reader::{self, Event};
use super::source::Source;
use crate::comparison::InForce;
use crate::error::{Context, Error, Result};
use crate::figures::{RunFigures, ThreadFigures};

const FORMAT_VERSION: u64 = 1;
/// At about 15 bytes each, as many as a browser opens in a few seconds.
const INTERVALS_IN_A_PAGE: usize = 3_000_000;

/// How many intervals each of `traces` may put in one page.
pub fn interval_budget(traces: usize) -> usize {
    INTERVALS_IN_A_PAGE / traces.max(1)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
enum State {
    Running,
    Ready,
    Blocked,
}

/// What intervals have in common. A trace has a few dozen kinds, and intervals refer to them by index.
#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
struct Kind {
    state: State,
    level: Option<u8>,
    /// Why a running thread stopped, or what a blocked one waited for.
    detail: Option<String>,
}

struct Interval {
    start: u64,
    length: u64,
    kind: usize,
    woken_by: Option<u64>,
}

#[derive(Default, Serialize)]
struct Lane {
    name: String,
    #[serde(serialize_with = "flatten")]
    intervals: Vec<Interval>,
    /// These three cover the whole trace, even when only its start is kept as intervals.
    #[serde(skip)]
    figures: ThreadFigures,
    #[serde(skip)]
    has_run: bool,
    /// How long it has waited since it was woken, if it has not run since.
    #[serde(skip)]
    woken_for: Option<u64>,
}

#[derive(Default, Serialize)]
pub struct Trace {
    pub policy: String,
    pub process: String,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub settings: InForce,
    kinds: Vec<Kind>,
    /// By thread id.
    lanes: BTreeMap<u64, Lane>,
    #[serde(skip)]
    tally: Tally,
}

#[derive(Default)]
struct Tally {
    version: Option<u64>,
    kind_indices: HashMap<Kind, usize>,
    intervals: usize,
    last_running: Option<u64>,
    context_switches: u64,
    preemptions: u64,
    demand: Demand,
    /// The names of start functions, by address. A trace that was cut short has none.
    functions: HashMap<String, String>,
}

impl Trace {
    /// Keeps the first `budget` intervals.
    pub fn read(path: &Path, budget: usize) -> Result<Self> {
        Self::parse(Source::open(path).context("cannot read it")?, budget)
    }

    pub(super) fn parse(source: Source, budget: usize) -> Result<Self> {
        if source.opening.is_empty() {
            return Err(Error::new("the file is empty"));
        }
        let mut trace = Self::default();
        let outcome = reader::read_events(source.into_reader(), &mut |event| trace.take(event, budget));

        let count = trace.tally.intervals;
        match (trace.tally.version, outcome) {
            (None, Err(error)) if error.is_eof() => {
                return Err(Error::new("the file ends before its first event"));
            }
            (None, Err(error)) => return Err(Error::new(format!("not a trace written by uthread: {error}"))),
            (None, Ok(())) => return Err(Error::new("not a trace written by uthread: it has no events")),
            (Some(FORMAT_VERSION), Ok(())) => {}
            (Some(FORMAT_VERSION), Err(error)) => {
                let is_cut = error.is_eof() || error.io_error_kind() == Some(ErrorKind::UnexpectedEof);
                let fault = if is_cut { "truncated".into() } else { format!("damaged ({error})") };
                trace
                    .warnings
                    .push(format!("the trace is {fault}; showing the {count} intervals before that"));
            }
            (Some(version), _) => {
                return Err(Error::new(format!(
                    "the trace has format {version}, and this uthread reads {FORMAT_VERSION}"
                )));
            }
        }
        if count == 0 && trace.warnings.is_empty() {
            trace.warnings.push("the trace has no intervals; was the program killed early?".into());
        } else if count > budget {
            trace.warnings.push(format!(
                "the timeline shows the first {budget} of {count} intervals; the figures cover all"
            ));
        }
        for lane in trace.lanes.values_mut() {
            lane.intervals.sort_by_key(|interval| interval.start);
        }
        Ok(trace)
    }

    pub fn figures(&self) -> RunFigures {
        let shares = self.tally.demand.shares();
        let function = |address| self.tally.functions.get(address).unwrap_or(address).clone();
        let threads = self.lanes.iter().map(|(&id, lane)| ThreadFigures {
            id,
            name: lane.name.clone(),
            start_function: lane.figures.start_function.as_ref().map(function),
            fair_share_ns: shares.get(&id).map_or(0, |&share| share as u64),
            ..lane.figures.clone()
        });
        RunFigures {
            context_switches: self.tally.context_switches,
            preemptions: self.tally.preemptions,
            threads: threads.collect(),
        }
    }

    /// Returns false for a file that is not worth reading further.
    fn take(&mut self, event: Event, budget: usize) -> bool {
        if self.tally.version.is_none() {
            self.tally.version = event.args.version.filter(|_| event.name == "uthread");
            self.policy = event.args.policy.unwrap_or_default();
            self.settings = event.args.settings.unwrap_or_default();
            return self.tally.version == Some(FORMAT_VERSION);
        }
        match (event.ph, event.name.as_str()) {
            ('M', "process_name") => self.process = event.args.name.unwrap_or_default(),
            ('M', "thread_name") => {
                self.lanes.entry(event.tid).or_default().name = event.args.name.unwrap_or_default()
            }
            ('M', "thread_start") => {
                self.lanes.entry(event.tid).or_default().figures.start_function = event.args.address
            }
            ('M', "start_function") => self.tally.functions.extend(event.args.address.zip(event.args.name)),
            ('i', "deadlines") => {
                self.lanes.entry(event.tid).or_default().figures.missed_deadlines = event.args.missed
            }
            ('X', "running") => self.add(State::Running, event, budget),
            ('X', "ready") => self.add(State::Ready, event, budget),
            ('X', "blocked") => self.add(State::Blocked, event, budget),
            _ => {}
        }
        true
    }

    fn add(&mut self, state: State, Event { tid, ts, dur, args, .. }: Event, budget: usize) {
        let nanoseconds = |microseconds: f64| (microseconds * 1e3).round() as u64;
        let (start, length) = (nanoseconds(ts), nanoseconds(dur));
        let (lane, tally) = (self.lanes.entry(tid).or_default(), &mut self.tally);
        lane.account(state, length);
        lane.figures.finished |= args.stop.as_deref() == Some("exited");
        if state != State::Blocked {
            tally.demand.add(tid, start, start.saturating_add(length));
        }
        if state == State::Running {
            tally.context_switches +=
                u64::from(tally.last_running.replace(tid).is_some_and(|last| last != tid));
            tally.preemptions +=
                u64::from(matches!(args.stop.as_deref(), Some("expired" | "displaced" | "point")));
        }

        tally.intervals += 1;
        if tally.intervals <= budget {
            let kind = Kind { state, level: args.level, detail: args.stop.or(args.wait) };
            let kind = *tally.kind_indices.entry(kind).or_insert_with_key(|kind| {
                self.kinds.push(kind.clone());
                self.kinds.len() - 1
            });
            lane.intervals.push(Interval { start, length, kind, woken_by: args.woken_by });
        }
    }
}

impl Lane {
    fn account(&mut self, state: State, length: u64) {
        let add = |total: &mut u64| *total = total.saturating_add(length);
        self.has_run |= state == State::Running;
        add(&mut self.figures.turnaround_ns);
        if !self.has_run {
            add(&mut self.figures.response_ns);
        }
        match state {
            State::Running => {
                add(&mut self.figures.cpu_ns);
                self.figures.wakeups.extend(self.woken_for.take().map(|latency| (latency, 1)));
            }
            State::Ready => {
                add(&mut self.figures.ready_ns);
                self.woken_for.iter_mut().for_each(add);
            }
            State::Blocked => self.woken_for = Some(0),
        }
    }
}

/// Four small numbers an interval: the gap since the last one's end, the length, the kind, and the
/// waker's id plus one or else 0.
fn flatten<S: Serializer>(intervals: &[Interval], serializer: S) -> std::result::Result<S::Ok, S::Error> {
    let mut end = 0;
    serializer.collect_seq(intervals.iter().flat_map(|interval| {
        let gap = interval.start.saturating_sub(end);
        end = end.max(interval.start).saturating_add(interval.length);
        [gap, interval.length, interval.kind as u64, interval.woken_by.map_or(0, |id| id.saturating_add(1))]
    }))
}
