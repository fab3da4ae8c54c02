//! The runtime: a small event-driven kernel, made of the parts below.
//!
//! It is entered with the current thread's context saved (`way_in`), runs to completion on its own
//! stack, and leaves through `way_out`. It is never re-entered, so a reference to any of its parts is
//! the proof that preemption is off.
//!
//! A part keeps its state to itself, and borrows the parts below it as arguments. No part knows
//! `Runtime`, whose few methods are the occasions on which several must act together.

pub mod calls;
pub mod explore;
mod idle;
pub mod io;
mod lifecycle;
pub mod limits;
pub mod memory;
pub mod sched;
pub mod signals;
pub mod start;
pub mod sync;
pub mod watch;
pub mod way_in;
mod way_out;

use crate::code::Code;
use crate::config::Settings;

pub struct Runtime {
    pub sched: sched::Scheduler,
    pub mutexes: sync::mutex::Mutexes,
    pub barriers: sync::barrier::Barriers,
    pub spins: sync::spins::Spins,
    pub poller: io::poller::Poller,
    pub helpers: io::helpers::Helpers,
    pub signals: signals::Signals,
    pub stacks: memory::stacks::Stacks,
    pub shared: memory::shared::SharedMemory,
    pub calls: calls::Calls,
    pub code: Code,
    pub watch: watch::Watch,
    /// Only under an exploring policy.
    pub explorer: Option<Box<explore::Explorer>>,
    pub settings: &'static Settings,
    /// Goes on with the current thread's unfinished system call.
    resume_call: fn(&mut Self),
    /// The status with which the main thread exited, which becomes the process's.
    main_status: i32,
}

impl Runtime {
    /// The current thread.
    #[inline(always)]
    pub fn thread(&mut self) -> &mut sched::thread::Thread {
        self.sched.thread()
    }

    /// How far the current thread's system call has come.
    #[inline(always)]
    pub fn attempt(&mut self) -> &mut calls::Attempt {
        self.calls.attempt(&self.sched)
    }
}
