//! A failing seed, explained.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;

use serde_json::{Value, json};

use super::subject::Subject;
use super::trial::Switch;
use super::verdict::Verdict;
use crate::error::{Context, Result};
use crate::settings::Values;
use crate::table::Table;
use crate::terminal::{self, count, printable};
use crate::{library, program, shell};

const SWITCHES_SHOWN: u32 = 12;

pub struct Finding {
    verdict: Verdict,
    replay: String,
}

impl Finding {
    pub fn new(subject: &Subject, mut verdict: Verdict) -> Result<Self> {
        // Backtraces at every switch are too slow for the search, so only this run records them.
        let values = verdict.values.clone().with("schedule-lines", SWITCHES_SHOWN.to_string());
        let is_stuck = verdict.trial.timed_out();
        let again = subject
            .run_for(values, if is_stuck { subject.limit.usual() } else { subject.limit.patient() })?;
        if again.fails_like(&verdict.trial) {
            verdict.trial.schedules = again.schedules;
        }
        Ok(Self { replay: replay_command(subject, &verdict.values)?, verdict })
    }

    pub fn json(&self) -> Value {
        json!({
            "kind": self.verdict.trial.failure(),
            "seed": self.verdict.seed,
            "replay": self.replay,
            "detail": self.what_happened(),
            "confirmed": self.verdict.divergence.is_none(),
            "fails_on_glibc": self.verdict.fails_on_glibc,
            "stall_ns": self.verdict.stall.map(|stall| stall.as_nanos() as u64),
            "remarks": self.verdict.remarks,
            "outside": self.outside(),
            "output": self.verdict.trial.output.text(),
        })
    }

    pub fn explain(&self, runs: u64) -> String {
        let confirmation = match self.verdict.divergence {
            None => "A replay failed the same way.".into(),
            Some(ending) => format!("NOT CONFIRMED: a replay {ending}, so more than the seed is at work."),
        };
        let (seed, runs) = (self.verdict.seed, count(runs, "run"));
        let mut text = format!(
            "Failure at seed {seed}, after {runs}: the program {}.\n{confirmation}\n",
            self.what_happened()
        );
        text.extend(self.verdict.remarks.iter().map(|remark| format!("{remark}\n")));
        if self.verdict.trial.schedules.is_empty() {
            text += "It made no thread, so the schedule is not the cause.\n";
        }
        if !self.outside().is_empty() {
            let causes: Vec<_> = self.outside().into_iter().map(|cause| printable(cause)).collect();
            text += &format!(
                "These could have changed the run, so a replay may differ: {}.\n",
                causes.join(", ")
            );
        }
        for (title, body) in
            [("Output", self.verdict.trial.output.text()), ("Last switches", self.last_switches())]
        {
            if !body.is_empty() {
                text += &format!("\n{title}:\n");
                text.extend(body.lines().map(|line| format!("{}\n", format!("  {line}").trim_end())));
            }
        }
        text + &format!("\nReplay:\n  {}\n", self.replay)
    }

    fn what_happened(&self) -> String {
        if self.verdict.trial.deadlocked() {
            "deadlocked".into()
        } else {
            self.verdict.trial.ending.to_string()
        }
    }

    fn outside(&self) -> BTreeSet<&String> {
        self.verdict.trial.outside().collect()
    }

    /// Of several threaded processes, takes the one that deadlocked, or else the last to start.
    fn last_switches(&self) -> String {
        let schedule = self.verdict.trial.schedules.iter().max_by_key(|schedule| schedule.deadlock);
        let mut table = Table::new(&["from", "to", "why", "where"], 4);
        for switch in schedule.iter().flat_map(|schedule| &schedule.switches) {
            table.rows.push(vec![
                switch.from_name.clone(),
                switch.to_name.clone(),
                switch.reason.clone(),
                place(switch),
            ]);
        }
        if table.rows.is_empty() { String::new() } else { table.text() }
    }
}

fn place(switch: &Switch) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let source = switch.file.as_ref().map(|file| {
        let file = Path::new(file).strip_prefix(&here).unwrap_or(Path::new(file)).display();
        switch.line.map_or_else(|| file.to_string(), |line| format!("{file}:{line}"))
    });
    switch.function.iter().cloned().chain(source).collect::<Vec<_>>().join(" at ")
}

fn replay_command(subject: &Subject, values: &Values) -> Result<String> {
    let mut words = vec![own_name()?, "run".into()];
    words.extend(values.flags());
    words.extend(["--piped".into(), "--".into()]);
    words.extend(subject.program.words.iter().cloned());
    let mut line = shell::join(words);

    let preload = library::preload_list(None);
    if !preload.is_empty() {
        line = format!("LD_PRELOAD={} {line}", shell::quote(preload));
    }
    // A failure is worth reporting even if its input cannot be kept.
    match subject.input.keep() {
        Ok(path) => line += &format!(" < {}", shell::quote(path)),
        Err(error) => terminal::note(format!("give the replay the same standard input yourself: {error}")),
    }
    Ok(line)
}

/// `uthread` where a shell would find this very executable by that name, and else its path.
fn own_name() -> Result<OsString> {
    let own = std::env::current_exe().context("cannot find this command's executable")?;
    let found = program::locate("uthread".as_ref()).and_then(|path| path.canonicalize());
    Ok(if found.is_ok_and(|found| found == own) { "uthread".into() } else { own.into() })
}
