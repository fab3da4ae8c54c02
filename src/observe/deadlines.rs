//! Counts missed deadlines, in the same way whatever the policy.
//!
//! A job begins when a thread gets its deadline or wakes. It ends when the thread exits, or blocks on
//! anything but a lock. A job that ends late has missed one deadline, and one more for each whole period
//! that it is late, since those periods' jobs could not even begin.

use super::event::{Event, Stop, ThreadId, WaitKind};
use std::collections::BTreeMap;

#[derive(Default)]
struct Task {
    deadline: u64,
    period: u64,
    /// The deadline of the job under way, as a time.
    due: Option<u64>,
    missed: u64,
}

impl Task {
    /// Counts the deadlines that have passed, and says whether any had.
    fn catch_up(&mut self, now: u64) -> bool {
        let Some(due) = self.due.filter(|&due| due < now) else { return false };
        let missed = (now - due).div_ceil(self.period);
        self.missed += missed;
        self.due = Some(due + missed * self.period);
        true
    }
}

#[derive(Default)]
pub struct Deadlines {
    tasks: BTreeMap<ThreadId, Task>,
    /// The threads whose count is new or has grown.
    changed: Vec<ThreadId>,
}

impl Deadlines {
    pub fn apply(&mut self, now: u64, thread: ThreadId, event: Event, is_blocked: bool) {
        if matches!(event, Event::Reserved { period: 1.., .. }) && !self.tasks.contains_key(&thread) {
            self.tasks.insert(thread, Task::default());
            self.changed.push(thread);
        }
        let Some(task) = self.tasks.get_mut(&thread) else { return };
        if task.catch_up(now) {
            self.changed.push(thread);
        }
        match event {
            Event::Reserved { deadline, period } => {
                (task.deadline, task.period) = (deadline, period);
                task.due = (period > 0 && !is_blocked).then_some(now + deadline);
            }
            Event::Woken { .. } if task.period > 0 => task.due = task.due.or(Some(now + task.deadline)),
            Event::Stopped(Stop::Blocked(WaitKind::Mutex | WaitKind::Rwlock)) => {}
            Event::Stopped(Stop::Blocked(_) | Stop::Exited) => task.due = None,
            _ => {}
        }
    }

    pub fn settle_all(&mut self, now: u64) {
        self.changed
            .extend(self.tasks.iter_mut().filter_map(|(&thread, task)| task.catch_up(now).then_some(thread)));
    }

    /// A thread whose count has changed since it was last given here, and that count.
    pub fn next_change(&mut self) -> Option<(ThreadId, u64)> {
        self.changed.pop().map(|thread| (thread, self.tasks[&thread].missed))
    }

    /// `None` for a thread that never had a deadline.
    pub fn missed_by(&self, thread: ThreadId) -> Option<u64> {
        self.tasks.get(&thread).map(|task| task.missed)
    }

    pub fn missed(&self) -> Option<u64> {
        self.tasks.values().map(|task| task.missed).reduce(|sum, missed| sum + missed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_misses_one_deadline_for_each_period_that_it_is_late() {
        let (woken, blocked) = (Event::Woken { by: None }, |kind| Event::Stopped(Stop::Blocked(kind)));
        let mut deadlines = Deadlines::default();
        for (now, event, missed) in [
            (0, Event::Reserved { deadline: 8, period: 10 }, 0),
            (8, blocked(WaitKind::Sleep), 0),
            (50, woken, 0),
            (52, blocked(WaitKind::Mutex), 0),
            (57, woken, 0),
            (59, blocked(WaitKind::Sleep), 1),
            (60, woken, 1),
            (95, Event::Stopped(Stop::Exited), 4),
        ] {
            deadlines.apply(now, 1, event, false);
            assert_eq!(deadlines.missed_by(1), Some(missed), "at {now}");
        }
        deadlines.settle_all(1000);
        assert_eq!((deadlines.missed(), deadlines.missed_by(2)), (Some(4), None));
    }
}
