//! What a search that found nothing has tried, and what it could not.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::survey::Survey;
use super::trial::Trial;
use crate::terminal::{self, count, printable};

const FILES_NAMED: usize = 3;

/// Added up over the runs that passed.
#[derive(Default)]
pub struct Coverage {
    threads: u64,
    steps: u64,
    stall: Duration,
    /// The instructions at which a thread was held, by file.
    held_at: BTreeMap<String, BTreeSet<usize>>,
    has_generated_code: bool,
    /// What could have changed runs, and how many of them.
    outside: BTreeMap<String, u64>,
}

impl Coverage {
    pub fn add(&mut self, trial: &Trial) {
        self.stall = self.stall.max(trial.stalled());
        self.steps = trial.schedules.iter().fold(self.steps, |most, schedule| most.max(schedule.steps));
        for reach in &trial.reaches {
            self.threads = self.threads.max(reach.threads);
            self.has_generated_code |= reach.generated_code;
            for (file, offset) in &reach.held_at {
                self.held_at.entry(file.clone()).or_default().insert(*offset);
            }
        }
        for cause in trial.outside().collect::<BTreeSet<_>>() {
            *self.outside.entry(cause.clone()).or_default() += 1;
        }
    }

    pub fn text(&self, survey: &Survey) -> String {
        let (threads, steps) = (count(self.threads, "thread"), count(self.steps, "switch point"));
        let mut covered = vec![match self.threads {
            0 => "the order of calls between threads".into(),
            _ => format!("up to {threads} and {steps} a run"),
        }];
        if self.instructions() > 0 {
            let of = count(self.instructions().max(survey.sites().len()) as u64, "instruction");
            covered.push(format!("holds at {} of {of} in {}", self.instructions(), self.files()));
        }
        if !self.stall.is_zero() {
            covered.push(format!("stalls of up to {}", terminal::duration(self.stall)));
        }
        let mut text =
            format!("Covered: {}.\nOut of reach: {}.\n", covered.join("; "), self.out_of_reach().join(", "));
        let outside = self.outside.iter().map(|(cause, &runs)| {
            format!("Not decided by the seed alone in {}: {}.\n", count(runs, "run"), printable(cause))
        });
        text.extend(outside);
        text
    }

    fn instructions(&self) -> usize {
        self.held_at.values().map(BTreeSet::len).sum()
    }

    /// Those with the most holds first.
    fn files(&self) -> String {
        let mut files: Vec<_> = self.held_at.iter().collect();
        files.sort_by_key(|(_, offsets)| std::cmp::Reverse(offsets.len()));
        let named: Vec<_> = files.iter().take(FILES_NAMED).map(|(file, _)| printable(file)).collect();
        match files.len() - named.len() {
            0 => named.join(", "),
            more => format!("{} and {more} more", named.join(", ")),
        }
    }

    fn out_of_reach(&self) -> Vec<&'static str> {
        let races = match (self.instructions(), self.has_generated_code) {
            (0, _) => "races between two switch points",
            (_, true) => "races inside glibc or in generated code",
            (_, false) => "races inside glibc",
        };
        vec![races, "weak-memory reorderings", "longer stalls", "bugs that do not make the program fail"]
    }
}
