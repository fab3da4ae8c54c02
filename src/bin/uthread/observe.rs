//! The part of the library's `observe` that names addresses, which the command uses on other processes.
#![allow(dead_code, reason = "the library uses the rest")]

#[path = "../../observe/event.rs"]
pub mod event;
#[path = "../../observe/symbols/mod.rs"]
pub mod symbols;
#[path = "../../observe/text.rs"]
pub mod text;
