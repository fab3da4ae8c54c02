//! The calls that wait for another thread or process.

pub mod futex;
mod futex_pi;
mod futex_wait;
pub mod ipc;
