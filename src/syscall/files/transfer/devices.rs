//! Terminals and other character devices.
//!
//! A driver's `poll` need not agree with its reads and writes: the kernel's log is never called writable,
//! and a serial port stops being so long before a write would wait. So a thread waits in the poller only
//! where the two are known to agree, and otherwise a helper makes the call as it is.

use super::{LONGEST, Transfer};
use crate::runtime::Runtime;
use crate::runtime::calls::Next::Fail;
use crate::runtime::calls::Reply;
use crate::runtime::io::watch::{Side, borrow};
use crate::sys::Errno;
use crate::syscall::files::terminal::is_in_background;
use crate::syscall::files::waiting::{self, mode_of};
use crate::syscall::kernel::{make_on_carrier, offload};
use rustix::termios::{LocalModes, SpecialCodeIndex, tcgetattr};

/// A device that says it is writable takes this much without blocking, as a rule.
const SHORT_WRITE: usize = 1024;

impl Transfer {
    pub(super) fn try_device(&self, runtime: &mut Runtime, done: usize) -> Reply {
        if done == 0 && !mode_of(&mut runtime.poller, self.id, self.side)?.blocks {
            return make_on_carrier(runtime, &self.call);
        }
        let is_ready = waiting::is_ready(self.fd(), self.side)?;
        if done > 0 {
            let rest = self.rest(done, LONGEST)?;
            return if is_ready {
                make_on_carrier(runtime, &self.vectored(&rest, 0))
            } else {
                Err(Fail(Errno::AGAIN))
            };
        }
        let (fd, watch) = (borrow(self.fd())?, runtime.poller.get(self.id));
        let follows_poll = match self.side {
            Side::Read => {
                watch.trusts_poll |= is_ready;
                tcgetattr(fd).map_or(watch.trusts_poll, |mode| {
                    mode.local_modes.contains(LocalModes::ICANON)
                        || mode.special_codes[SpecialCodeIndex::VMIN] == 1
                })
            }
            _ => is_ready && self.length()? <= SHORT_WRITE,
        };
        if follows_poll && is_ready || is_in_background(fd) {
            make_on_carrier(runtime, &self.call)
        } else if follows_poll {
            Err(Fail(Errno::AGAIN))
        } else {
            offload(runtime, &self.call)
        }
    }
}
