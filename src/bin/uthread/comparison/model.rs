//! One row of figures for each thing that was timed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::config::PolicyName;
use crate::figures::Scheduling;
use crate::statistics::Spread;

pub const VERSION: u32 = 1;

/// The settings that shaped a run, by name.
pub type InForce = BTreeMap<String, String>;

#[derive(Serialize, Deserialize)]
pub struct Comparison {
    pub version: u32,
    pub command: String,
    /// The swept argument's name.
    pub parameter: Option<String>,
    /// The user stopped it, so rows have fewer runs than were asked for.
    #[serde(default)]
    pub interrupted: bool,
    #[serde(rename = "results")]
    pub rows: Vec<Row>,
}

/// Times are in seconds. A figure is absent when no run that would give it succeeded.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Row {
    pub policy: String,
    /// These three are set when they were given to be swept.
    pub quantum: Option<String>,
    pub mutex: Option<String>,
    pub parameter: Option<String>,
    pub command: String,
    #[serde(default)]
    pub settings: InForce,
    #[serde(flatten)]
    pub wall: Option<Spread>,
    pub times: Vec<f64>,
    pub ratio: Option<f64>,
    pub ratio_stddev: Option<f64>,
    pub user: Option<f64>,
    pub system: Option<f64>,
    pub peak_memory_bytes: Option<u64>,
    pub kernel_switches: Option<f64>,
    pub scheduling: Option<Scheduling>,
    pub failures: Vec<String>,
    /// What the reader should know before trusting the row.
    pub warning: Option<String>,
}

impl Comparison {
    /// The row's label, with the swept argument if there is one.
    pub fn title(&self, row: &Row) -> String {
        self.value_of(row).map_or_else(|| row.label(), |value| format!("{}, {value}", row.label()))
    }

    /// Such as `threads=4`.
    pub fn value_of(&self, row: &Row) -> Option<String> {
        Some(format!("{}={}", self.parameter.as_ref()?, row.parameter.as_ref()?))
    }

    pub fn warnings(&self) -> Vec<String> {
        let of_rows =
            self.rows.iter().filter_map(|row| Some(format!("{}: {}", self.title(row), row.warning()?)));
        let cut_short = "interrupted: the figures are those of the runs that had finished";
        of_rows.chain(self.interrupted.then(|| cut_short.into())).collect()
    }

    pub fn settings_line(&self) -> Option<String> {
        settings_line(self.rows.iter().map(|row| (&*row.policy, &row.settings)))
    }
}

impl Row {
    pub fn label(&self) -> String {
        let parts = [Some(&self.policy), self.quantum.as_ref(), self.mutex.as_ref()];
        parts.into_iter().flatten().map(String::as_str).collect::<Vec<_>>().join(" ")
    }

    /// The first release exported the failures, but no warning.
    pub fn warning(&self) -> Option<String> {
        self.warning.clone().or_else(|| Some(format!("a run FAILED; it {}", self.failures.first()?)))
    }

    pub fn cpu(&self) -> Option<f64> {
        Some(self.user? + self.system?)
    }

    /// The runtime's switches under a policy, and the kernel's without one.
    pub fn switches(&self) -> Option<f64> {
        self.scheduling.as_ref().map(|scheduling| scheduling.context_switches as f64).or(self.kernel_switches)
    }
}

/// Such as `Settings: mutex=barge; quantum=1ms or 5ms`, with each value that any of the runs had. A run
/// is a policy's name and its settings.
pub fn settings_line<'a>(runs: impl Iterator<Item = (&'a str, &'a InForce)>) -> Option<String> {
    let mut values: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    let (policies, settings): (Vec<_>, Vec<_>) = runs.unzip();
    for (name, value) in settings.into_iter().flatten() {
        let seen = values.entry(name).or_default();
        if !seen.contains(&value.as_str()) {
            seen.push(value);
        }
    }
    let pairs: Vec<_> = values.iter().map(|(name, seen)| format!("{name}={}", seen.join(" or "))).collect();
    let gloss = policies.iter().find_map(|name| name.parse::<PolicyName>().ok()?.gloss());
    let gloss = gloss.map(|gloss| format!(" ({gloss})")).unwrap_or_default();
    (!pairs.is_empty()).then(|| format!("Settings: {}{gloss}", pairs.join("; ")))
}
