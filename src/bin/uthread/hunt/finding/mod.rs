//! A failing seed, shrunk and explained.

mod commands;
mod culprit;
mod shrink;
mod story;

use std::collections::BTreeSet;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use self::commands::Commands;
use self::story::Shrinking;
use super::replays::reproduce;
use super::subject::Subject;
use super::summary::{Cause, Preemption, Schedule};
use super::trial::Trial;
use super::verdict::Verdict;
use crate::config::ClockMode;
use crate::debug::Race;
use crate::error::{Context, Result};
use crate::launch::OutputDirectory;
use crate::process::{self, Ending, Limits};
use crate::report::steps::{self, Run};
use crate::settings::Values;
use crate::terminal::{self, count, printable};
use crate::{place, shell};

const SWITCHES_SHOWN: u32 = 12;
/// A run that is known to hang is ended after so many times the first run's length, and this much more.
const HANG_FACTOR: u32 = 5;
const HANG_MARGIN: Duration = Duration::from_millis(300);

pub struct Finding<'a> {
    subject: &'a Subject,
    verdict: Verdict,
    shrinking: Shrinking,
    commands: Commands,
    races: Vec<Race>,
}

/// The limit for the runs that only explain a failure.
fn limit(subject: &Subject, failed: &Trial) -> Option<Duration> {
    let passing = Some(&subject.first).filter(|first| !first.timed_out()).map(|first| first.wall);
    let brief = HANG_FACTOR * passing.unwrap_or(HANG_MARGIN) + HANG_MARGIN;
    if failed.timed_out() {
        subject.limit.usual().map(|usual| usual.min(brief))
    } else {
        subject.limit.usual()
    }
}

/// Backtraces at every switch are too slow for the search, so only such a run records them.
fn record(
    subject: &Subject,
    values: &Values,
    failed: &Trial,
    limit: Option<Duration>,
) -> Result<Option<Trial>> {
    reproduce(subject, &values.clone().with("schedule-lines", SWITCHES_SHOWN.to_string()), failed, limit)
}

impl<'a> Finding<'a> {
    pub fn new(subject: &'a Subject, mut verdict: Verdict) -> Result<Self> {
        let progress = terminal::spinner();
        progress.set_message("recording the failure");
        let (brief, mut shrinking) = (limit(subject, &verdict.trial), Shrinking::Not);
        let ample = if verdict.trial.timed_out() { subject.limit.usual() } else { subject.limit.patient() };
        let may_shrink = verdict.values.parse()?.clock == ClockMode::Virtual && !verdict.fails_on_glibc;
        let first_limit = if may_shrink && verdict.trial.timed_out() { brief } else { ample };
        if !verdict.trial.schedules.is_empty()
            && let Some(recorded) = record(subject, &verdict.values, &verdict.trial, first_limit)?
        {
            let shrunk =
                may_shrink.then(|| shrink::shrink(subject, &verdict.values, &recorded, brief, &progress));
            verdict.trial.schedules = recorded.schedules;
            if let Some(shrunk) = shrunk.transpose()?.flatten()
                && (shrunk.always_fails || verdict.divergence.is_some())
                && let Some(trial) = record(subject, &shrunk.values, &verdict.trial, ample)?
            {
                (verdict.values, verdict.trial) = (shrunk.values, trial);
                verdict.divergence.take_if(|_| shrunk.always_fails);
                shrinking = if shrunk.is_minimal { Shrinking::Fully } else { Shrinking::Partly };
            }
        }
        let process = culprit::find(&verdict.trial, &subject.first).map(|(process, _)| process);
        let commands = Commands::new(subject, &verdict.values, &verdict.trial, process)?;
        let mut finding = Self { subject, verdict, shrinking, commands, races: Vec::new() };
        if finding.decisive().iter().any(|one| one.switch.reason == "preempted") {
            progress.set_message("watching for the other access");
            finding.races = finding.watch_for_races()?;
        }
        Ok(finding)
    }

    /// Without `ptrace` or debug registers there are none, and the finding tells only who ran.
    fn watch_for_races(&self) -> Result<Vec<Race>> {
        let directory = OutputDirectory::new()?;
        let file = directory.path().join("races");
        let mut command =
            Command::new(std::env::current_exe().context("cannot find this command's executable")?);
        command.args(self.commands.debug_arguments(Some(&file))).stdin(Stdio::null());
        // Under `ptrace` each system call and each trap takes several times as long.
        let timeout = limit(self.subject, &self.verdict.trial).map(|limit| 3 * limit);
        process::capture(command, Limits { timeout, abandon: None })?;
        Ok(serde_json::from_slice(&std::fs::read(file).unwrap_or_default()).unwrap_or_default())
    }

    fn process(&self) -> Option<&Schedule> {
        culprit::find(&self.verdict.trial, &self.subject.first).map(|(process, _)| process)
    }

    fn decisive(&self) -> Vec<&Preemption> {
        let process = self.process().filter(|_| !self.verdict.fails_on_glibc);
        process.map(|process| story::decisive(process, self.shrinking)).unwrap_or_default()
    }

    /// The failing thread's backtrace, or every thread's.
    fn report(&self) -> &str {
        self.process().and_then(|process| process.end.as_ref()).map_or("", |end| &end.report)
    }

    pub fn json(&self) -> Value {
        let preemption = |one: &&Preemption| {
            let (switch, race) = (&one.switch, story::race_at(&self.races, &one.switch));
            json!({"thread": switch.from_name, "next": switch.to_name, "reason": switch.reason, "step": switch.step, "place": switch.place, "race": race})
        };
        json!({
            "kind": self.verdict.trial.failure(),
            "seed": self.verdict.seed,
            "replay": self.commands.replay(),
            "debug": self.commands.debug(),
            "detail": self.what_happened(),
            "confirmed": self.verdict.divergence.is_none(),
            "fails_on_glibc": self.verdict.fails_on_glibc,
            "stall_ns": self.verdict.stall.map(|stall| stall.as_nanos() as u64),
            "remarks": self.verdict.remarks,
            "outside": self.outside(),
            "process": self.process().map(|process| &process.command),
            "shrunk": self.shrinking != Shrinking::Not,
            "preemptions": self.decisive().iter().map(preemption).collect::<Vec<_>>(),
            "report": self.report(),
            "output": self.verdict.trial.output.text(),
        })
    }

    pub fn explain(&self, runs: u64) -> String {
        let mut text = self.lead(runs);
        if !self.report().is_empty() {
            text += &format!("\n{}", place::shorten(self.report()));
        }
        if !self.outside().is_empty() {
            let causes: Vec<_> = self.outside().into_iter().map(|cause| printable(cause)).collect();
            text += &format!(
                "\nThese could have changed the run, so a replay may differ: {}.\n",
                causes.join(", ")
            );
        }
        // A deadlock report is in the output too.
        let output = self.verdict.trial.output.text().replacen(self.report(), "", 1);
        let sections = [
            ("Output", output),
            ("Last switches", self.last_switches()),
            ("Replay", self.commands.replay()),
            ("Debug", self.commands.debug()),
        ];
        for (title, body) in sections.iter().filter(|(_, body)| !body.is_empty()) {
            text += &format!("\n{title}:\n");
            text.extend(body.lines().map(|line| format!("{}\n", format!("  {line}").trim_end())));
        }
        text
    }

    /// What failed, and what it took.
    fn lead(&self, runs: u64) -> String {
        let confirmation = match self.verdict.divergence {
            None => "A replay failed the same way.".into(),
            Some(ending) => format!("NOT CONFIRMED: a replay {ending}, so more than the seed is at work."),
        };
        let (seed, runs, what) = (self.verdict.seed, count(runs, "run"), self.what_happened());
        let mut text = format!("Failure at seed {seed}, after {runs}: the program {what}.\n{confirmation}\n");
        text.extend(self.blame());
        text.extend(self.verdict.remarks.iter().map(|remark| format!("{remark}\n")));
        let story = story::tell(&self.decisive(), self.shrinking, &self.races);
        if story.is_empty() { text } else { format!("{text}\n{story}") }
    }

    fn blame(&self) -> Option<String> {
        let Some((process, has_failed)) = culprit::find(&self.verdict.trial, &self.subject.first) else {
            return Some("It made no thread, so the schedule is not the cause.\n".into());
        };
        if process.command.is_empty()
            || self.verdict.trial.schedules.len() == 1 && !commands::is_wrapped(self.subject, process)
        {
            return None;
        }
        let command = printable(&shell::join(&process.command));
        let how = match culprit::outcome(process) {
            _ if !has_failed => {
                return Some(format!("No process with threads failed itself. The last was: {command}\n"));
            }
            _ if process.deadlock => "deadlocked".into(),
            Some((Cause::Exit, status)) => Ending::Exited(status).to_string(),
            Some((Cause::Signal, signal)) => Ending::Killed(signal).to_string(),
            _ => "hung".into(),
        };
        Some(format!("The process that {how}: {command}\n"))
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

    /// A test harness exits long after the failure, and a hang has gone on for long: the last switches
    /// then say nothing of it.
    fn last_switches(&self) -> String {
        let is_sudden = |process: &&Schedule| {
            process.deadlock || matches!(culprit::outcome(process), Some((Cause::Signal, _)))
        };
        let is_untold =
            self.decisive().is_empty() && self.verdict.trial.schedules.len() == 1 && self.report().is_empty();
        self.process()
            .filter(|process| is_sudden(process) || is_untold)
            .map(story::last_switches)
            .unwrap_or_default()
    }

    /// Runs it once more, with a trace, and draws that under the finding's first lines.
    pub fn html(&self, runs: u64) -> Result<Vec<u8>> {
        let directory = OutputDirectory::new()?;
        let values = self.verdict.values.clone().writing("trace", directory.path());
        let trial = self.subject.run_for(values, limit(self.subject, &self.verdict.trial))?;
        let mut lead = self.lead(runs);
        let process =
            culprit::find(&trial, &self.subject.first).filter(|_| trial.fails_like(&self.verdict.trial));
        let run = process.and_then(|(process, _)| Run::read(&directory.path().join(process.pid.to_string())));
        if run.is_none() && self.process().is_some() {
            lead += "\nA run with a trace did not fail in the same way, so none is drawn.\n";
        }
        let sections = [
            ("Output", self.verdict.trial.output.text()),
            ("Replay", self.commands.replay()),
            ("Debug", self.commands.debug()),
        ];
        Ok(steps::page(&shell::join(&self.subject.program.words), &lead, run.as_slice(), &sections))
    }
}
