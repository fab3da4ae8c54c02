//! Runs real programs with the library preloaded. See `docs/testing.md`.

// The library's path comes from the build of the command.
#![cfg(feature = "command")]

mod compare;
mod compile;
mod run;

mod breakpoints;
mod deadlocks;
mod debugger;
mod exploration;
mod footprint;
mod programs;
mod sanitizers;
mod scheduling;
mod settings;
mod spins;
mod statistics;
mod surroundings;
mod symbols;
mod trace;
mod unsupported;
