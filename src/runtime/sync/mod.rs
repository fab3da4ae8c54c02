//! Mutexes and their kin, built on the scheduler's queues.

pub mod barrier;
pub mod condvar;
pub mod mutex;
pub mod robust;
pub mod spins;
