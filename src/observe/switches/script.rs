//! Writes a run's choices down as a value for `UTHREAD_SWITCHES`, from which `uthread hunt` shrinks it.

use crate::config::{Moment, Switch, Switches};
use crate::observe::event::{Stop, ThreadId};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// So many are kept from each end of a long run. Together they still fit an environment variable.
const KEPT: usize = 3000;

#[derive(Default)]
pub struct Script {
    points: FxHashMap<ThreadId, u64>,
    first: Vec<Switch>,
    last: VecDeque<Switch>,
}

impl Script {
    /// Notes one decision of the policy's, and gives it unless it is to carry on past a switch point.
    pub fn record(&mut self, thread: ThreadId, why: Stop, next: ThreadId) -> Option<Switch> {
        let (point, is_at_point) = (self.points.entry(thread).or_default(), why == Stop::Point);
        *point += u64::from(is_at_point);
        let switch = Switch { moment: Moment { thread, point: *point, is_at_point }, next };
        if why == Stop::Exited {
            self.points.remove(&thread);
        }
        if is_at_point && next == thread {
            return None;
        } else if self.first.len() < KEPT {
            self.first.push(switch);
        } else {
            self.last.drain(..usize::from(self.last.len() == KEPT));
            self.last.push_back(switch);
        }
        Some(switch)
    }

    pub fn switches(&self) -> Switches {
        Switches(self.first.iter().chain(&self.last).copied().collect())
    }
}
