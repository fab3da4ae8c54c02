//! Keeps the program's `alarm` from running down while a debugger has the process stopped. A test's
//! watchdog would otherwise end the replay while the user thinks.

use crate::config::{MICROSECOND, MILLISECOND, SECOND};
use crate::policy::Nanos;
use crate::runtime::sched::clock::{self, Clock};
use crate::sys::debugger;
use crate::sys::raw::{Call, input, output};
use std::sync::atomic::Ordering::Relaxed;

/// How long the kernel's timer has left, or 0 if it is off.
pub(super) fn left() -> Nanos {
    let left = setting()[1];
    left.tv_sec as Nanos * SECOND + left.tv_usec as Nanos * MICROSECOND
}

pub(super) fn set_left(left: Nanos) {
    let setting = [setting()[0], clock::timeval(left.max(MICROSECOND))];
    let _ = Call::new(libc::SYS_setitimer, [libc::ITIMER_REAL as usize, input(&setting)]).make();
}

fn setting() -> [libc::timeval; 2] {
    let mut setting = [clock::timeval(0); 2];
    let _ = Call::new(libc::SYS_getitimer, [libc::ITIMER_REAL as usize, output(&mut setting)]).make();
    setting
}

/// When it is due, by [`Clock::real`]. That is known only under a debugger.
#[derive(Default)]
pub(super) struct Alarm(Option<Nanos>);

impl Alarm {
    /// The timer has just been set.
    pub fn note(&mut self, clock: &Clock) {
        let is_debugged = debugger::delays().paused.load(Relaxed) != 0;
        self.0 = is_debugged.then(left).filter(|&left| left != 0).map(|left| clock.real() + left);
    }

    /// Gives the timer back what it has lost, and tells whether it had anything left.
    pub fn restore(&self, clock: &Clock) -> bool {
        let left = self.0.and_then(|due| due.checked_sub(clock.real())).filter(|&left| left > MILLISECOND);
        left.map(set_left).is_some()
    }
}
