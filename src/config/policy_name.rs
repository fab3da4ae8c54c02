//! The names of the policies.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum PolicyName {
    #[default]
    Rr,
    Fifo,
    Stcf,
    Sjf,
    Srtf,
    Mlfq,
    Aging,
    Fair,
    Eevdf,
    Lottery,
    Priority,
    Edf,
    Random,
    Pct,
    Pos,
    /// The library steps aside.
    Native,
    /// The user's own, in the shared object that `Settings::policy_file` names.
    File,
}

/// One row of `uthread policies`.
#[derive(Clone, Copy, Debug)]
pub struct PolicyEntry {
    pub policy: PolicyName,
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub rule: &'static str,
}

const fn entry(
    policy: PolicyName,
    name: &'static str,
    aliases: &'static [&'static str],
    rule: &'static str,
) -> PolicyEntry {
    PolicyEntry { policy, name, aliases, rule }
}

/// Every built-in policy, in the order of [`PolicyName`]'s variants.
pub const POLICIES: &[PolicyEntry] = &[
    entry(PolicyName::Rr, "rr", &["round-robin"], "round robin, one quantum each"),
    entry(PolicyName::Fifo, "fifo", &["fcfs"], "run until block, yield or exit"),
    entry(PolicyName::Stcf, "stcf", &["psjf", "las"], "least attained service: least CPU time so far"),
    entry(PolicyName::Sjf, "sjf", &[], "shortest job first, by known job times"),
    entry(PolicyName::Srtf, "srtf", &[], "shortest remaining time first, by the same"),
    entry(PolicyName::Mlfq, "mlfq", &[], "feedback queues: a used-up allotment demotes"),
    entry(PolicyName::Aging, "aging", &[], "three levels, and waiting raises priority"),
    entry(PolicyName::Fair, "fair", &["cfs"], "least virtual runtime, weighted by nice value"),
    entry(PolicyName::Eevdf, "eevdf", &[], "earliest eligible virtual deadline, as in Linux"),
    entry(PolicyName::Lottery, "lottery", &[], "a seeded draw, tickets from the nice value"),
    entry(PolicyName::Priority, "priority", &[], "strict POSIX priorities, with inheritance"),
    entry(PolicyName::Edf, "edf", &[], "earliest deadline first, from SCHED_DEADLINE"),
    entry(PolicyName::Random, "random", &[], "seeded exploration: a random walk"),
    entry(PolicyName::Pct, "pct", &[], "seeded exploration: Probabilistic Concurrency Testing"),
    entry(PolicyName::Pos, "pos", &[], "seeded exploration: Partial Order Sampling"),
    entry(PolicyName::Native, "native", &[], "step aside, and leave threads to the kernel"),
];

pub(super) const ALLOWED: &str = "rr (round-robin), fifo (fcfs), stcf (psjf, las: least attained service), sjf, \
                                  srtf, mlfq, aging, fair (cfs), eevdf, lottery, priority, edf, random, pct, pos, \
                                  native, or the path of your own, with a /";

impl PolicyName {
    pub fn name(self) -> &'static str {
        POLICIES.get(self as usize).map_or("file", |entry| entry.name)
    }

    /// Whether the policy searches for bugs, with a possible switch at every operation.
    pub fn explores(self) -> bool {
        matches!(self, Self::Random | Self::Pct | Self::Pos)
    }

    /// What to say beside a name that textbooks use for something else.
    pub fn gloss(self) -> Option<&'static str> {
        (self == Self::Stcf).then_some("stcf is least attained service")
    }

    pub fn needs_job_times(self) -> bool {
        matches!(self, Self::Sjf | Self::Srtf)
    }

    /// Whether the schedule depends on the seed.
    pub fn is_seeded(self) -> bool {
        self.explores() || self == Self::Lottery
    }
}

impl fmt::Display for PolicyName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for PolicyName {
    type Err = UnknownPolicy;

    fn from_str(text: &str) -> Result<Self, UnknownPolicy> {
        let matches = |name: &&str| name.eq_ignore_ascii_case(text.trim());
        let found = POLICIES.iter().find(|e| matches(&e.name) || e.aliases.iter().any(matches));
        found.map(|entry| entry.policy).ok_or(UnknownPolicy)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnknownPolicy;

impl fmt::Display for UnknownPolicy {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "expected {ALLOWED}")
    }
}

impl std::error::Error for UnknownPolicy {}
