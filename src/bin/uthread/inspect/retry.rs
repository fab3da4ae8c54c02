//! Lets a process that was stopped at a bad moment run on a little, to stop it again.

use std::time::{Duration, Instant};

use libc::user_regs_struct;

/// Generated code looks like a trampoline of the runtime's, so a good moment may never come.
const MOST_ATTEMPTS: u32 = 500;
/// On a busy machine each attempt waits for the processor, and time alone would allow too few.
const FEWEST_ATTEMPTS: u32 = 100;
const PATIENCE: Duration = Duration::from_secs(1);
const SHORTEST: Duration = Duration::from_micros(20);

pub struct Retry {
    start: Instant,
    attempts: u32,
    delay: Duration,
    last: (u64, u64),
}

impl Retry {
    pub fn new() -> Self {
        Self { start: Instant::now(), attempts: 0, delay: SHORTEST, last: (0, 0) }
    }

    /// Counts a stop at these registers.
    pub fn gives_up(&mut self, registers: &user_regs_struct) -> bool {
        // On a busy machine the process may not have had the processor at all.
        let has_moved = std::mem::replace(&mut self.last, (registers.rip, registers.rsp)) != self.last;
        self.delay = if has_moved { SHORTEST } else { (2 * self.delay).min(PATIENCE / 100) };
        self.attempts += 1;
        self.attempts > MOST_ATTEMPTS || self.attempts > FEWEST_ATTEMPTS && self.start.elapsed() > PATIENCE
    }

    pub fn wait(&self) {
        std::thread::sleep(self.delay);
    }
}
