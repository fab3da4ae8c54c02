//! The names of the policies.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum PolicyName {
    #[default]
    Rr,
    Fifo,
    Stcf,
    Mlfq,
    Aging,
    Fair,
    Lottery,
    Priority,
    Random,
    Pct,
    Pos,
    /// The library steps aside.
    Native,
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

/// Every policy, in the order of [`PolicyName`]'s variants.
pub const POLICIES: &[PolicyEntry] = &[
    entry(PolicyName::Rr, "rr", &[], "round robin, one quantum each"),
    entry(PolicyName::Fifo, "fifo", &[], "run until block, yield or exit"),
    entry(PolicyName::Stcf, "stcf", &["psjf"], "least CPU time received so far runs first"),
    entry(PolicyName::Mlfq, "mlfq", &[], "feedback queues: a used-up allotment demotes"),
    entry(PolicyName::Aging, "aging", &[], "three levels, and waiting raises priority"),
    entry(PolicyName::Fair, "fair", &["cfs"], "least virtual runtime, weighted by nice value"),
    entry(PolicyName::Lottery, "lottery", &[], "a seeded draw, tickets from the nice value"),
    entry(PolicyName::Priority, "priority", &[], "strict POSIX priorities, with inheritance"),
    entry(PolicyName::Random, "random", &[], "seeded exploration: a random walk"),
    entry(PolicyName::Pct, "pct", &[], "seeded exploration: Probabilistic Concurrency Testing"),
    entry(PolicyName::Pos, "pos", &[], "seeded exploration: Partial Order Sampling"),
    entry(PolicyName::Native, "native", &[], "step aside, and leave threads to the kernel"),
];

pub(super) const ALLOWED: &str = "rr, fifo, stcf (psjf), mlfq, aging, fair (cfs), lottery, \
                                  priority, random, pct, pos or native";

impl PolicyName {
    pub fn name(self) -> &'static str {
        POLICIES[self as usize].name
    }

    /// Whether the policy searches for bugs, with a possible switch at every operation.
    pub fn explores(self) -> bool {
        matches!(self, Self::Random | Self::Pct | Self::Pos)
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
