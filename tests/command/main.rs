//! The `uthread` command, driven as a user would drive it.
#![cfg(feature = "command")]

mod browser;
mod compare;
mod debug;
mod debuggee;
mod figures;
mod finding;
mod guard;
mod help;
mod hunt;
mod library;
mod own_policy;
mod ps;
mod report;
mod run;
mod sandbox;
