//! The `UTHREAD_*` settings, parsed once.
//!
//! The command includes this module by path, so it uses nothing else in the crate.
#![forbid(unsafe_code)]
// The library and the command each use a different part.
#![allow(dead_code, unused_imports)]

mod duration;
mod exploration;
mod in_force;
mod output_path;
mod policy_name;
mod switches;
#[cfg(test)]
mod tests;
mod values;
mod variables;

use std::fmt;

pub use duration::{MICROSECOND, MILLISECOND, SECOND, parse_duration};
pub use exploration::{Breakpoint, Breakpoints, ClockMode};
pub use output_path::OutputPath;
pub use policy_name::{POLICIES, PolicyEntry, PolicyName, UnknownPolicy};
pub use switches::{Moment, Switch, Switches};
pub use values::{Bursts, DeadlockMode, MlfqBoost, MutexMode, StatsTarget};
pub use variables::{VARIABLES, Variable};

pub const DEFAULT_QUANTUM: u64 = 5 * MILLISECOND;
pub const MIN_QUANTUM: u64 = 100 * MICROSECOND;
pub const MAX_QUANTUM: u64 = 10 * SECOND;

/// Two variables are the command's private words to the library. See `interpose/threadless.rs` and `plugin`.
pub const NOTICE_VARIABLE: &str = "_UTHREAD_NOTICE";
pub const CHECK_VARIABLE: &str = "_UTHREAD_CHECK";

/// Everything the environment can choose. Durations are in nanoseconds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    pub policy: PolicyName,
    /// The shared object, under [`PolicyName::File`].
    pub policy_file: Vec<u8>,
    /// `None` is `off`.
    pub quantum: Option<u64>,
    /// The levels as given, or empty when they follow the quantum. See [`Settings::mlfq_levels`].
    pub mlfq_quanta: Vec<Option<u64>>,
    pub mlfq_boost: MlfqBoost,
    /// The CPU time that each created thread will need, in order of creation.
    pub job_times: Vec<u64>,
    pub mutex: MutexMode,
    pub seed: Option<u64>,
    pub stats: Option<StatsTarget>,
    pub trace: Option<OutputPath>,
    pub deadlock: DeadlockMode,
    /// Whether system-call sites and spin loops are rewritten.
    pub patch: bool,
    /// How many CPUs the program is told it has. `None` is the real number.
    pub cpus: Option<usize>,
    /// Whether thread stacks have guards.
    pub guards: bool,
    /// The names of the programs that get user-level threads, or empty for all.
    pub only: Vec<Vec<u8>>,
    pub pct_depth: u32,
    /// How many scheduling decisions a run is expected to take.
    pub pct_steps: Option<u64>,
    pub bursts: Bursts,
    pub breakpoints: Breakpoints,
    /// The schedule that an exploring policy follows instead of drawing one.
    pub switches: Option<Switches>,
    /// How far in all the clock may move on while an explored run holds back a thread that could run.
    pub stall: u64,
    pub clock: ClockMode,
    /// Where the JSON account of what an explored run reached goes.
    pub coverage: Option<OutputPath>,
    /// Where the JSON summary of an explored run goes.
    pub schedule: Option<OutputPath>,
    /// How many of the last switches that summary lists.
    pub schedule_lines: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            policy: PolicyName::Rr,
            policy_file: Vec::new(),
            quantum: Some(DEFAULT_QUANTUM),
            mlfq_quanta: Vec::new(),
            mlfq_boost: MlfqBoost::All(SECOND),
            job_times: Vec::new(),
            mutex: MutexMode::Barge,
            seed: None,
            stats: None,
            trace: None,
            deadlock: DeadlockMode::Report,
            patch: true,
            cpus: None,
            guards: true,
            only: Vec::new(),
            pct_depth: 3,
            pct_steps: None,
            bursts: Bursts::Auto,
            breakpoints: Breakpoints::At(Vec::new()),
            switches: None,
            stall: 2 * MILLISECOND,
            clock: ClockMode::Virtual,
            coverage: None,
            schedule: None,
            schedule_lines: 0,
        }
    }
}

impl Settings {
    /// Reads an environment of (name, value) pairs. Returns the settings, and a one-line warning
    /// for each unknown `UTHREAD_*` name.
    pub fn parse<'a>(
        vars: impl Iterator<Item = (&'a [u8], &'a [u8])>,
    ) -> Result<(Settings, Vec<String>), SettingError> {
        let mut settings = Settings::default();
        let mut warnings = Vec::new();
        let mut seen = Vec::new();
        for (name, value) in vars.filter(|(name, _)| name.starts_with(b"UTHREAD_")) {
            // As with `getenv`, the first of two entries wins.
            if seen.contains(&name) {
                continue;
            }
            seen.push(name);
            let value = value.trim_ascii();
            if value.is_empty() {
                continue;
            }
            match Variable::named(name) {
                Some(variable) => variable.apply(&mut settings, value)?,
                None => warnings.push(format!(
                    "unknown setting {} is ignored; did you mean {}?",
                    printable(name),
                    Variable::nearest(name).name
                )),
            }
        }
        Ok((settings, warnings))
    }

    /// The allotment of each MLFQ level, top first. There is at least one; `None` is `inf`.
    pub fn mlfq_levels(&self) -> Vec<Option<u64>> {
        match self.quantum {
            _ if !self.mlfq_quanta.is_empty() => self.mlfq_quanta.clone(),
            Some(quantum) => [1, 2, 4, 8].map(|n| Some(quantum.saturating_mul(n))).to_vec(),
            None => vec![None],
        }
    }
}

/// A value that its variable does not allow. It displays as one line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SettingError {
    pub variable: &'static str,
    /// The value, made safe to print.
    pub value: String,
    pub allowed: &'static str,
}

impl fmt::Display for SettingError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}={} is not valid: expected {}", self.variable, self.value, self.allowed)
    }
}

impl std::error::Error for SettingError {}

/// Escapes whatever could break the line or drive a terminal, and cuts very long text short.
fn printable(bytes: &[u8]) -> String {
    const LIMIT: usize = 200;
    let mut text = String::new();
    for chunk in bytes[..bytes.len().min(LIMIT)].utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '"' | '\'' | '\\' => text.push(c),
                _ => text.extend(c.escape_debug()),
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    if bytes.len() > LIMIT {
        text.push_str("...");
    }
    text
}
