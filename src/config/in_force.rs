//! The settings that shape a run, spelt as a user would give them, for every output to record.

use super::duration::format_duration;
use super::{MlfqBoost, MutexMode, PolicyName, Settings};

/// A longer list of job times is only counted.
const LISTED_JOBS: usize = 8;

impl Settings {
    /// The policy's name, or that of its file.
    pub fn policy_title(&self) -> String {
        match self.policy_file.rsplit(|&byte| byte == b'/').next() {
            Some(name) if self.policy == PolicyName::File => String::from_utf8_lossy(name).into(),
            _ => self.policy.name().into(),
        }
    }

    /// Pairs of a name and a value, without the policy itself and without what it ignores.
    pub fn in_force(&self) -> Vec<(&'static str, String)> {
        let or = |time: Option<u64>, unlimited: &str| time.map_or(unlimited.into(), format_duration);
        let is = |policy| self.policy == policy;
        let mutex = match self.mutex {
            MutexMode::Barge => "barge",
            MutexMode::Handoff => "handoff",
            MutexMode::WakeAll => "wake-all",
        };
        let levels: Vec<_> = self.mlfq_levels().into_iter().map(|level| or(level, "inf")).collect();
        let boost = match self.mlfq_boost {
            MlfqBoost::All(period) => format!("all:{}", format_duration(period)),
            MlfqBoost::Bottom(quanta) => format!("bottom:{quanta}"),
            MlfqBoost::One(decisions) => format!("one:{decisions}"),
            MlfqBoost::Off => "off".into(),
        };
        let jobs = match self.job_times.len() {
            0 => "none".into(),
            1..=LISTED_JOBS => {
                self.job_times.iter().map(|&time| format_duration(time)).collect::<Vec<_>>().join(",")
            }
            count => format!("{count} lengths"),
        };
        let has_slices = !is(PolicyName::Fifo) && !is(PolicyName::Sjf) && !self.policy.explores();
        let all = [
            ("quantum", has_slices.then(|| or(self.quantum, "off"))),
            ("mutex", Some(mutex.into())),
            ("mlfq_quanta", is(PolicyName::Mlfq).then(|| levels.join(","))),
            ("mlfq_boost", is(PolicyName::Mlfq).then_some(boost)),
            ("job_times", self.policy.needs_job_times().then_some(jobs)),
            ("seed", self.seed.map(|seed| seed.to_string())),
            ("pct_depth", is(PolicyName::Pct).then(|| self.pct_depth.to_string())),
            ("pct_steps", self.pct_steps.filter(|_| is(PolicyName::Pct)).map(|steps| steps.to_string())),
            ("stall", self.policy.explores().then(|| format_duration(self.stall))),
            ("patch", (!self.patch).then(|| "off".into())),
            ("cpus", self.cpus.map(|count| count.to_string())),
            ("guards", (!self.guards).then(|| "off".into())),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}
