//! How a policy treated the threads of one run, from the library's figures for each thread.

use std::collections::HashMap;
use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::config::DEFAULT_QUANTUM;
use crate::error::{Context, Result};
use crate::statistics::Distribution;

/// No scheduler shares the CPU more finely than in slices, so fairness makes light of a lead or a lag
/// of this size. It does not follow the quantum, because one schedule must always get one score.
const GRACE: f64 = DEFAULT_QUANTUM as f64;
/// Beyond this many groups, those with the least CPU time become one.
const MAX_GROUPS: usize = 8;

/// One thread, as in the library's statistics file.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct ThreadFigures {
    pub id: u64,
    pub name: String,
    pub start_function: Option<String>,
    pub finished: bool,
    pub response_ns: u64,
    pub turnaround_ns: u64,
    pub cpu_ns: u64,
    pub ready_ns: u64,
    /// The CPU time that it would have had if all threads that wanted the CPU always shared it equally.
    pub fair_share_ns: u64,
    /// Pairs of a wake-up latency and how often it occurred.
    pub wakeups: Vec<(u64, u64)>,
    /// Absent for a thread that had no deadlines.
    pub missed_deadlines: Option<u64>,
}

/// The library's statistics file.
#[derive(Default, Deserialize)]
pub struct RunFigures {
    pub context_switches: u64,
    pub preemptions: u64,
    pub threads: Vec<ThreadFigures>,
}

/// Times are in seconds. Only threads that finished have a turnaround.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Scheduling {
    pub threads: usize,
    pub unfinished: usize,
    pub context_switches: u64,
    pub preemptions: u64,
    pub response_mean: f64,
    pub response_p99: f64,
    pub turnaround_mean: Option<f64>,
    pub turnaround_p99: Option<f64>,
    pub waiting_mean: Option<f64>,
    pub waiting_p99: Option<f64>,
    pub wakeup_mean: Option<f64>,
    pub wakeup_p99: Option<f64>,
    pub fairness: f64,
    pub missed_deadlines: Option<u64>,
    pub groups: Vec<Group>,
}

/// Threads with one name, or else with one start function.
#[derive(Clone, Serialize, Deserialize)]
pub struct Group {
    pub name: String,
    pub threads: usize,
    pub unfinished: usize,
    pub response: Option<Distribution>,
    pub turnaround: Option<Distribution>,
    pub waiting: Option<Distribution>,
    pub wakeup: Option<Distribution>,
}

impl RunFigures {
    /// The files that the processes of one run wrote. `None` for a process that was killed.
    pub fn of_each_process(files: &[PathBuf]) -> Result<Vec<Option<Self>>> {
        let read = |path| {
            let file = File::open(path).context("cannot read the run's statistics")?;
            Ok(serde_json::from_reader(BufReader::new(file)).ok())
        };
        files.iter().map(read).collect()
    }

    /// Adds up the processes of one run. `None` if none made a thread.
    pub fn collect(files: &[PathBuf]) -> Result<Option<Self>> {
        let processes = Self::of_each_process(files)?;
        let mut total = (!processes.is_empty()).then(Self::default);
        for process in processes.into_iter().flatten() {
            let sum = total.get_or_insert_default();
            sum.context_switches += process.context_switches;
            sum.preemptions += process.preemptions;
            sum.threads.extend(process.threads);
        }
        Ok(total)
    }

    /// The main thread is left out: it is running before the runtime starts, and lives to the end.
    pub fn created(&self) -> impl Iterator<Item = &ThreadFigures> {
        self.threads.iter().filter(|thread| thread.id != 0)
    }

    pub fn scheduling(&self) -> Option<Scheduling> {
        let created: Vec<_> = self.created().collect();
        let all = Group::new(String::new(), &created);
        let (mean, p99) = (|of: Distribution| of.mean, |of: Distribution| of.p99);
        Some(Scheduling {
            threads: self.threads.len(),
            unfinished: all.unfinished,
            context_switches: self.context_switches,
            preemptions: self.preemptions,
            response_mean: all.response?.mean,
            response_p99: all.response?.p99,
            turnaround_mean: all.turnaround.map(mean),
            turnaround_p99: all.turnaround.map(p99),
            waiting_mean: all.waiting.map(mean),
            waiting_p99: all.waiting.map(p99),
            wakeup_mean: all.wakeup.map(mean),
            wakeup_p99: all.wakeup.map(p99),
            fairness: fairness(&created),
            missed_deadlines: self
                .threads
                .iter()
                .filter_map(|t| t.missed_deadlines)
                .reduce(u64::saturating_add),
            groups: groups(&created),
        })
    }
}

impl ThreadFigures {
    /// The name that the program gave it, with `*` for a number at the end; or else its start function.
    fn group(&self) -> String {
        if self.name.is_empty() || self.name == format!("thread-{}", self.id) {
            return self.start_function.clone().unwrap_or_else(|| "unnamed".into());
        }
        match self.name.trim_end_matches(|c: char| c.is_ascii_digit()) {
            stem if stem.len() < self.name.len() => format!("{stem}*"),
            _ => self.name.clone(),
        }
    }
}

impl Group {
    fn new(name: String, threads: &[&ThreadFigures]) -> Self {
        let each = |time: fn(&ThreadFigures) -> Option<u64>| {
            Distribution::of(threads.iter().filter_map(|thread| Some((time(thread)?, 1))))
        };
        Self {
            name,
            threads: threads.len(),
            unfinished: threads.iter().filter(|thread| !thread.finished).count(),
            response: each(|thread| Some(thread.response_ns)),
            turnaround: each(|thread| thread.finished.then_some(thread.turnaround_ns)),
            waiting: each(|thread| Some(thread.ready_ns)),
            wakeup: Distribution::of(threads.iter().flat_map(|thread| &thread.wakeups).copied()),
        }
    }
}

/// In order of each group's first thread.
fn groups(threads: &[&ThreadFigures]) -> Vec<Group> {
    let mut members: HashMap<String, Vec<&ThreadFigures>> = HashMap::new();
    threads.iter().for_each(|thread| members.entry(thread.group()).or_default().push(thread));
    let mut groups: Vec<_> = members.into_iter().collect();
    let mut rest = Vec::new();
    if groups.len() > MAX_GROUPS {
        let cpu = |threads: &[&ThreadFigures]| threads.iter().map(|t| u128::from(t.cpu_ns)).sum::<u128>();
        groups.sort_by_cached_key(|(name, threads)| (std::cmp::Reverse(cpu(threads)), name.clone()));
        rest.extend(groups.drain(MAX_GROUPS - 1..).flat_map(|(_, threads)| threads));
    }
    groups.sort_by_cached_key(|(name, threads)| (threads[0].id, name.clone()));
    for (name, threads) in &mut groups {
        // A number that all members share is part of the name.
        if name.ends_with('*') && threads.iter().all(|thread| thread.name == threads[0].name) {
            name.clone_from(&threads[0].name);
        }
    }
    groups.extend((!rest.is_empty()).then(|| ("(others)".into(), rest)));
    groups.into_iter().map(|(name, threads)| Group::new(name, &threads)).collect()
}

/// Jain's index of CPU time received over fair share: 1 when that ratio is the same for all. Each thread
/// counts in proportion to its share, so idle ones do not dilute it.
fn fairness(threads: &[&ThreadFigures]) -> f64 {
    let (mut weights, mut sum, mut squares) = (0.0, 0.0, 0.0);
    for thread in threads {
        let share = thread.fair_share_ns as f64;
        let ratio = (thread.cpu_ns as f64 + GRACE) / (share + GRACE);
        weights += share;
        sum += share * ratio;
        squares += share * ratio * ratio;
    }
    if squares == 0.0 { 1.0 } else { (sum * sum / (weights * squares)).min(1.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000_000;

    fn scheduling(threads: impl IntoIterator<Item = ThreadFigures>) -> Scheduling {
        RunFigures { threads: threads.into_iter().collect(), ..RunFigures::default() }.scheduling().unwrap()
    }

    #[test]
    fn the_main_thread_is_left_out_and_only_finished_threads_have_a_turnaround() {
        let found = scheduling((0..=200).map(|id| ThreadFigures {
            id,
            response_ns: id * SECOND,
            turnaround_ns: id * SECOND,
            finished: id <= 3,
            ..ThreadFigures::default()
        }));
        assert_eq!((found.response_mean, found.response_p99), (100.5, 198.0));
        assert_eq!((found.turnaround_mean, found.unfinished), (Some(2.0), 197));
    }

    fn grouped(names: &[&str]) -> Vec<String> {
        let found = scheduling((1..).zip(names).map(|(id, &name)| ThreadFigures {
            id,
            name: name.into(),
            start_function: Some("serve".into()),
            cpu_ns: id,
            ..ThreadFigures::default()
        }));
        found.groups.iter().map(|group| format!("{} {}", group.threads, group.name)).collect()
    }

    #[test]
    fn threads_are_grouped_by_name_or_else_by_start_function() {
        let names = ["pool-1", "thread-2", "pool-12", "sha256", "thread-5", "sha256"];
        assert_eq!(grouped(&names), ["2 pool-*", "2 serve", "2 sha256"]);
        let many = grouped(&["a", "b", "c", "d", "e", "f", "g", "h", "i", "j"]);
        assert_eq!((many.len(), &*many[0], &*many[7]), (MAX_GROUPS, "1 d", "3 (others)"));
    }
}
