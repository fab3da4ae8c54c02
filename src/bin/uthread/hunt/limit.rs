//! How long a run may take before it counts as stuck.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::arguments::Timeout;

/// The least derived limit. Reaching it accuses nobody: it only starts a closer look.
const SHORTEST: Duration = Duration::from_secs(3);
/// The least that a run must overrun to be called stuck. The first run gets this long too.
const SHORTEST_VERDICT: Duration = Duration::from_secs(10);
/// How long a program gets on glibc, to show whether it ends at all.
pub const LONGEST_ON_GLIBC: Duration = Duration::from_secs(60);

pub enum Limit {
    /// By `--timeout`.
    Given(Option<Duration>),
    /// From the runs so far.
    Derived(Mutex<Duration>),
}

fn lock(limit: &Mutex<Duration>) -> MutexGuard<'_, Duration> {
    limit.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Limit {
    pub fn new(given: Option<Timeout>) -> Self {
        given.map_or(Self::Derived(Mutex::new(SHORTEST_VERDICT)), |given| Self::Given(given.0))
    }

    pub fn is_derived(&self) -> bool {
        matches!(self, Self::Derived(_))
    }

    /// For a run of the search.
    pub fn usual(&self) -> Option<Duration> {
        match self {
            Self::Given(limit) => *limit,
            Self::Derived(limit) => Some(*lock(limit)),
        }
    }

    /// For a run that decides between slow and stuck.
    pub fn patient(&self) -> Option<Duration> {
        self.usual().map(|usual| if self.is_derived() { SHORTEST_VERDICT.max(3 * usual) } else { usual })
    }

    /// The first run has ended by itself after this long.
    pub fn derive_from(&self, wall: Duration) {
        if let Self::Derived(limit) = self {
            *lock(limit) = SHORTEST.max(10 * wall);
        }
    }

    pub fn raise_to(&self, least: Duration) {
        if let Self::Derived(limit) = self {
            let mut limit = lock(limit);
            *limit = least.max(*limit);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_derived_limit_follows_the_runs() {
        let seconds = |seconds| Some(Duration::from_secs(seconds));
        let (derived, given) = (Limit::new(None), Limit::new(Some(Timeout(seconds(1)))));
        derived.derive_from(Duration::from_millis(2));
        assert_eq!((derived.usual(), derived.patient()), (seconds(3), seconds(10)));
        for limit in [&derived, &given] {
            limit.derive_from(Duration::from_secs(7));
            limit.raise_to(Duration::from_secs(20));
        }
        assert_eq!((derived.usual(), derived.patient()), (seconds(70), seconds(210)));
        assert_eq!((given.usual(), given.patient()), (seconds(1), seconds(1)));
    }
}
