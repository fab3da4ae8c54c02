//! What it takes to hear of an io_uring's completions.
//!
//! A ring that defers its work until the submitter asks (`IORING_SETUP_DEFER_TASKRUN`) wakes no `poll`.
//! Every ring signals an eventfd that is registered with it, though, so the runtime lends it one.

use crate::sys::hidden::HiddenFd;
use crate::sys::raw::{Call, input};
use crate::sys::{Errno, seccomp};
use rustix::event::{EventfdFlags, eventfd};
use rustix::fd::RawFd;

const REGISTER_EVENTFD: usize = 4;
const UNREGISTER_EVENTFD: usize = 5;

#[derive(Default)]
pub struct Ring {
    bell: Option<HiddenFd>,
    /// It has refused a helper's wait, which shows that it defers its work.
    pub defers: bool,
}

impl Ring {
    pub fn has_bell(&self) -> bool {
        self.bell.is_some()
    }

    /// Fails if the ring has an eventfd of the program's.
    pub(super) fn add_bell(&mut self, ring: RawFd) -> Result<&HiddenFd, Errno> {
        if !seccomp::permits(libc::SYS_eventfd2) || !seccomp::permits(libc::SYS_io_uring_register) {
            return Err(Errno::PERM);
        }
        let bell = HiddenFd::duplicate(eventfd(0, EventfdFlags::CLOEXEC)?)?;
        Call::new(libc::SYS_io_uring_register, [ring as usize, REGISTER_EVENTFD, input(&bell.raw()), 1])
            .make()?;
        Ok(self.bell.insert(bell))
    }

    /// Tells whether there was one.
    pub(super) fn remove_bell(&mut self, ring: RawFd) -> bool {
        let had_bell = self.bell.take().is_some();
        if had_bell {
            let _ = Call::new(libc::SYS_io_uring_register, [ring as usize, UNREGISTER_EVENTFD]).make();
        }
        had_bell
    }
}
