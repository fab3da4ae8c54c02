//! The program's system calls: how they come in (`entry`), and what becomes of each (`table`).
//!
//! A handler never blocks. One that returns an `Outcome` always ends its call. One that returns a
//! `Reply` may instead say what happens `Next`: if it must wait, it parks the thread, and runs again from
//! the top when the thread wakes, with its progress in the thread's `Attempt`.

pub mod entry;
mod files;
mod kernel;
mod process;
mod step;
mod sync;
mod table;
mod time;
mod wait;

pub use step::step;
