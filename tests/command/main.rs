//! The `uthread` command, driven as a user would drive it.
#![cfg(feature = "command")]

mod browser;
mod compare;
mod guard;
mod help;
mod hunt;
mod library;
mod report;
mod run;
mod sandbox;
