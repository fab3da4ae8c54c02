//! The policies under a fake clock.

mod classroom;
mod exploration;
mod latency;
mod machine;
mod order;
mod progress;
mod properties;
mod textbook;

use crate::config::{MICROSECOND as US, MILLISECOND as MS, POLICIES, PolicyName, SECOND};
use machine::Machine;

use super::Reason::{Displaced, Expired, Point, Woken, Yielded};
use super::{Rank, Rng, Slot};

fn every_policy() -> impl Iterator<Item = PolicyName> {
    POLICIES.iter().map(|entry| entry.policy).filter(|&policy| policy != PolicyName::Native)
}

fn nice(nice: i8) -> Rank {
    Rank { nice, priority: 0 }
}

fn priority(priority: u8) -> Rank {
    Rank { nice: 0, priority }
}
