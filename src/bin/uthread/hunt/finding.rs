//! A failing seed: confirmed by replaying it, and explained.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::Path;

use serde_json::{Value, json};

use super::trial::{Subject, Switch, Trial};
use crate::error::{Context, Result};
use crate::launch::OutputDirectory;
use crate::process::Ending;
use crate::table::Table;
use crate::terminal::{self, count, printable};
use crate::{library, program, shell};

const SWITCHES_SHOWN: u32 = 12;

pub struct Finding {
    seed: u64,
    /// The replay if it failed the same way, and else the original run.
    trial: Trial,
    /// How the replay ended, if it ended otherwise.
    divergence: Option<Ending>,
    replay: String,
}

impl Finding {
    pub fn confirm(subject: &Subject, seed: u64, original: Trial) -> Result<Self> {
        // Backtraces at every switch are too slow for the search, so only this run records them.
        let values = subject.settings(seed).with("schedule-lines", SWITCHES_SHOWN.to_string());
        let again = subject.run(values, &OutputDirectory::new()?, None)?;
        let same = (again.ending, again.failure()) == (original.ending, original.failure());
        let (divergence, trial) = if same { (None, again) } else { (Some(again.ending), original) };
        Ok(Self { seed, trial, divergence, replay: replay_command(subject, seed)? })
    }

    /// A timeout that does not repeat is the only failure that a busy machine can cause by itself.
    pub fn is_slow_machine(&self) -> bool {
        self.trial.failure() == Some("timeout") && self.divergence.is_some_and(Ending::is_success)
    }

    pub fn json(&self) -> Value {
        json!({
            "kind": self.trial.failure(),
            "seed": self.seed,
            "replay": self.replay,
            "detail": self.what_happened(),
            "confirmed": self.divergence.is_none(),
            "outside": self.outside(),
            "output": self.trial.output.text(),
        })
    }

    pub fn explain(&self, runs: u64) -> String {
        let confirmation = match self.divergence {
            None => "A replay failed the same way.".into(),
            Some(ending) => format!("NOT CONFIRMED: a replay {ending}, so more than the seed is at work."),
        };
        let (seed, runs) = (self.seed, count(runs, "run"));
        let mut text = format!(
            "Failure at seed {seed}, after {runs}: the program {}.\n{confirmation}\n",
            self.what_happened()
        );
        if self.trial.schedules.is_empty() {
            text += "It made no thread, so the schedule is not the cause.\n";
        }
        if !self.outside().is_empty() {
            let causes: Vec<_> = self.outside().into_iter().map(|cause| printable(cause)).collect();
            text += &format!(
                "These could have changed the run, so a replay may differ: {}.\n",
                causes.join(", ")
            );
        }
        for (title, body) in [("Output", self.trial.output.text()), ("Last switches", self.last_switches())] {
            if !body.is_empty() {
                text += &format!("\n{title}:\n");
                text.extend(body.lines().map(|line| format!("{}\n", format!("  {line}").trim_end())));
            }
        }
        text + &format!("\nReplay:\n  {}\n", self.replay)
    }

    fn what_happened(&self) -> String {
        if self.trial.deadlocked() { "deadlocked".into() } else { self.trial.ending.to_string() }
    }

    fn outside(&self) -> BTreeSet<&String> {
        self.trial.outside().collect()
    }

    /// Of several threaded processes, takes the one that deadlocked, or else the last to start.
    fn last_switches(&self) -> String {
        let schedule = self.trial.schedules.iter().max_by_key(|schedule| schedule.deadlock);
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

fn replay_command(subject: &Subject, seed: u64) -> Result<String> {
    let mut words = vec![own_name()?, "run".into()];
    words.extend(subject.settings(seed).flags());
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
