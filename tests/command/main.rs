//! The `uthread` command, driven as a user would drive it.
#![cfg(feature = "command")]

mod browser;
mod compare;
mod figures;
mod guard;
mod help;
mod hunt;
mod library;
mod own_policy;
mod report;
mod run;
mod sandbox;
