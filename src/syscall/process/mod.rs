//! The calls on threads and processes: their beginning and end, memory, signals and scheduling.

pub mod affinity;
pub mod children;
pub mod clone;
pub mod exec;
pub mod identity;
pub mod memory;
mod resign;
pub mod sandbox;
pub mod scheduling;
pub mod signals;
