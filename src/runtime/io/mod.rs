//! Waiting for the kernel: through the poller where that works, and else on a helper thread.

pub mod disk;
pub mod helpers;
mod kind;
pub mod poller;
pub mod proc_entry;
mod ring;
mod ring_workers;
pub mod source;
pub mod watch;
