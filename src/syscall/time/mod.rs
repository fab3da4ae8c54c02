//! Clocks, sleeps and timers.

pub mod clocks;
pub mod sleep;
pub mod timers;
