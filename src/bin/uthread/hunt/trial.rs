//! What came of one run of the program.

use std::fs;
use std::time::Duration;

use serde::Deserialize;

use super::summary::Schedule;
use super::survey::Site;
use crate::launch::OutputDirectory;
use crate::process::{Capture, Ending, Finished};

/// The library's account of what one process's run reached.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Reach {
    pub threads: u64,
    pub elapsed_ns: u64,
    pub stalled_ns: u64,
    /// The program read the time, or waited with a deadline.
    pub used_clock: bool,
    pub generated_code: bool,
    /// The breakpoints that held a thread, by file and offset.
    pub held_at: Vec<(String, usize)>,
    pub sites: Vec<Site>,
}

pub struct Trial {
    pub ending: Ending,
    pub output: Capture,
    /// One for each process that made a thread.
    pub schedules: Vec<Schedule>,
    pub reaches: Vec<Reach>,
    pub wall: Duration,
    pub cpu: Duration,
    expected_status: i32,
}

impl Default for Trial {
    /// A run that never happened.
    fn default() -> Self {
        let (output, schedules, reaches, wall, cpu) = Default::default();
        Self { ending: Ending::Abandoned, output, schedules, reaches, wall, cpu, expected_status: 0 }
    }
}

impl Trial {
    pub fn new(finished: &Finished, output: Capture, expected_status: i32) -> Self {
        let times = [finished.usage.ru_utime, finished.usage.ru_stime];
        let cpu =
            times.iter().map(|time| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000)).sum();
        Self { ending: finished.ending, output, wall: finished.wall, cpu, expected_status, ..Self::default() }
    }

    /// Reads the files that the run's processes wrote, and leaves the directory empty.
    pub fn take_files(&mut self, outputs: &OutputDirectory) {
        for path in outputs.files() {
            let content = fs::read(&path).unwrap_or_default();
            // A process that was killed outright leaves its files unfinished.
            match path.extension() {
                None => self.schedules.push(serde_json::from_slice(&content).unwrap_or_default()),
                Some(_) => self.reaches.push(serde_json::from_slice(&content).unwrap_or_default()),
            }
            let _ = fs::remove_file(path);
        }
        // A process that changes its root or its user before its first thread cannot write them.
        if self.schedules.is_empty() && self.output.text().contains("uthread: UTHREAD_SCHEDULE: cannot write")
        {
            let outside = vec!["a process that could not write its summary".into()];
            self.schedules.push(Schedule { outside, ..Schedule::default() });
        }
    }

    /// The kind of failure, if this run is one. A deadlock counts even if a wrapper hides its status.
    pub fn failure(&self) -> Option<&'static str> {
        match self.ending {
            Ending::Abandoned => None,
            _ if self.deadlocked() => Some("deadlock"),
            Ending::Exited(status) => (status != self.expected_status).then_some("exit"),
            Ending::Killed(_) => Some("signal"),
            Ending::TimedOut(_) => Some("timeout"),
        }
    }

    /// Two timeouts are alike whatever their limits.
    pub fn fails_like(&self, other: &Self) -> bool {
        self.failure().is_some()
            && self.failure() == other.failure()
            && (self.timed_out() || self.ending == other.ending)
    }

    pub fn timed_out(&self) -> bool {
        self.failure() == Some("timeout")
    }

    pub fn deadlocked(&self) -> bool {
        self.schedules.iter().any(|schedule| schedule.deadlock)
    }

    pub fn outside(&self) -> impl Iterator<Item = &String> {
        self.schedules.iter().flat_map(|schedule| &schedule.outside)
    }

    pub fn used_clock(&self) -> bool {
        self.reaches.len() < self.schedules.len() || self.reaches.iter().any(|reach| reach.used_clock)
    }

    /// By the program's clock, in all its processes.
    pub fn elapsed(&self) -> Duration {
        self.reaches.iter().map(|reach| Duration::from_nanos(reach.elapsed_ns)).sum()
    }

    /// In the process that stalled longest.
    pub fn stalled(&self) -> Duration {
        Duration::from_nanos(self.reaches.iter().map(|reach| reach.stalled_ns).max().unwrap_or(0))
    }

    pub fn sites(&self) -> impl Iterator<Item = Site> {
        self.reaches.iter().flat_map(|reach| reach.sites.iter().cloned())
    }
}
