//! The library's summary of one process's run, as `docs/observing.md` describes it.

use serde::Deserialize;

use crate::place::Place;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Schedule {
    pub pid: u32,
    pub command: Vec<String>,
    pub started_ns: u64,
    pub steps: u64,
    pub deadlock: bool,
    pub outside: Vec<String>,
    pub end: Option<End>,
    pub script: String,
    pub preemptions: Vec<Preemption>,
    pub switches: Vec<Switch>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Exit,
    Signal,
    Deadlock,
    /// By SIGTERM, as at the time limit.
    Terminated,
}

#[derive(Deserialize)]
pub struct End {
    pub cause: Cause,
    /// The exit status or the signal.
    pub number: i32,
    pub at_ns: u64,
    pub report: String,
}

#[derive(Deserialize)]
pub struct Switch {
    pub from: u64,
    pub from_name: String,
    pub to: u64,
    pub to_name: String,
    pub reason: String,
    pub step: u64,
    pub forced: bool,
    #[serde(flatten)]
    pub place: Place,
}

#[derive(Deserialize)]
pub struct Preemption {
    #[serde(flatten)]
    pub switch: Switch,
    pub caller: Place,
    /// How many turns other threads took until it ran again, and how the first of them ended.
    pub turns: usize,
    pub gap: Vec<Switch>,
    pub resumed: bool,
}

impl Switch {
    /// False for a choice of who follows a thread that could not go on.
    pub fn is_preemption(&self) -> bool {
        self.reason.starts_with("preempted")
    }
}
