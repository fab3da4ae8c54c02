//! Waiting for the kernel: through the poller where that works, and else on a helper thread.

pub mod helpers;
pub mod poller;
pub mod watch;
