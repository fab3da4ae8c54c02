//! The search of the wait-for graph, in time linear in its size.
//!
//! A thread goes on only after every thread that it waits for has. So the threads that wait for nobody
//! are struck off, then those that waited only for them, and so on. Whoever is left is stuck.

use super::{Cause, Deadlock, Index, ThreadState, Wait};

/// `nothing_can_wake` says that nothing outside these threads can end a wait on a condition variable
/// or a futex.
pub fn find(threads: &[ThreadState], nothing_can_wake: bool) -> Option<Deadlock> {
    if threads.iter().all(|thread| thread.wait.is_none()) {
        return None;
    }
    let graph = Graph::new(threads);
    let is_stuck = graph.stuck();
    let causes = graph.causes(&is_stuck);
    let all_wait = nothing_can_wake && threads.iter().all(|thread| thread.wait.is_some());

    let mut stuck = Vec::new();
    for cause in &causes {
        match cause {
            Cause::Cycle(members) => stuck.extend(members),
            Cause::Abandoned(waiter) => stuck.push(*waiter),
        }
    }
    let mut is_listed = vec![false; threads.len()];
    for &thread in &stuck {
        is_listed[thread] = true;
    }
    stuck.extend((0..threads.len()).filter(|&thread| !is_listed[thread] && (all_wait || is_stuck[thread])));
    (!stuck.is_empty()).then_some(Deadlock { causes, stuck })
}

struct Graph {
    waits_for: Vec<Vec<usize>>,
    is_abandoned: Vec<bool>,
}

impl Graph {
    fn new(threads: &[ThreadState]) -> Self {
        let index = Index::new(threads);
        let mut graph = Self { waits_for: Vec::new(), is_abandoned: Vec::new() };
        for thread in threads {
            // `None` stands for a thread that has exited.
            let awaited = match &thread.wait {
                None => Vec::new(),
                Some(Wait::Join { thread }) => vec![Some(*thread)],
                // Several holders are all readers, so only a waiting writer keeps this reader out. If
                // none is listed, that writer can time out.
                Some(Wait::Rwlock { address, write: false, holders }) if holders.len() > 1 => {
                    index.writers.get(address).map(|&writer| Some(writer)).into_iter().collect()
                }
                Some(wait) => wait.holders().iter().map(|holder| holder.thread).collect(),
            };
            graph.is_abandoned.push(awaited.contains(&None));
            graph
                .waits_for
                .push(awaited.iter().flatten().filter_map(|id| index.positions.get(id).copied()).collect());
        }
        graph
    }

    fn stuck(&self) -> Vec<bool> {
        let mut awaited_by = vec![Vec::new(); self.waits_for.len()];
        let mut obstacles = Vec::with_capacity(self.waits_for.len());
        for (waiter, awaited) in self.waits_for.iter().enumerate() {
            obstacles.push(awaited.len() + usize::from(self.is_abandoned[waiter]));
            for &thread in awaited {
                awaited_by[thread].push(waiter);
            }
        }
        let mut free: Vec<usize> = (0..obstacles.len()).filter(|&thread| obstacles[thread] == 0).collect();
        while let Some(thread) = free.pop() {
            for &waiter in &awaited_by[thread] {
                obstacles[waiter] -= 1;
                if obstacles[waiter] == 0 {
                    free.push(waiter);
                }
            }
        }
        obstacles.into_iter().map(|count| count > 0).collect()
    }

    /// Walks from each stuck thread to one that holds it up, until the walk meets itself, an earlier
    /// walk or an abandoned lock.
    fn causes(&self, is_stuck: &[bool]) -> Vec<Cause> {
        let mut causes = Vec::new();
        let mut is_visited = vec![false; is_stuck.len()];
        for start in (0..is_stuck.len()).filter(|&thread| is_stuck[thread]) {
            let mut walk = Vec::new();
            let mut next = Some(start);
            while let Some(thread) = next {
                if std::mem::replace(&mut is_visited[thread], true) {
                    let entry = walk.iter().position(|&earlier| earlier == thread);
                    causes.extend(entry.map(|entry| Cause::Cycle(walk.split_off(entry))));
                    break;
                }
                if self.is_abandoned[thread] {
                    causes.push(Cause::Abandoned(thread));
                    break;
                }
                walk.push(thread);
                next = self.waits_for[thread].iter().copied().find(|&awaited| is_stuck[awaited]);
            }
        }
        // Any number of threads can wait for one abandoned lock, and must not crowd out a cycle.
        let (mut cycles, abandoned): (Vec<_>, Vec<_>) =
            causes.into_iter().partition(|c| matches!(c, Cause::Cycle(_)));
        cycles.extend(abandoned);
        cycles
    }
}
