//! The runtime's time: nanoseconds since it started, real or virtual.

use crate::config::SECOND;
use crate::policy::Nanos;
use crate::sys::{Errno, debugger};
use libc::{clockid_t, timespec};
use rustix::time::{ClockId, clock_gettime};
use std::sync::atomic::Ordering::Relaxed;

/// A time that does not come.
pub const NEVER: Nanos = Nanos::MAX;

/// The clocks that count wall time, which differ only by an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WallClock {
    Monotonic,
    Realtime,
    Boottime,
    Tai,
}

pub const WALL_CLOCKS: [WallClock; 4] =
    [WallClock::Monotonic, WallClock::Realtime, WallClock::Boottime, WallClock::Tai];

impl WallClock {
    /// The clocks that a thread can wait on.
    pub fn for_waiting(id: clockid_t) -> Option<Self> {
        match id {
            libc::CLOCK_MONOTONIC => Some(Self::Monotonic),
            libc::CLOCK_REALTIME => Some(Self::Realtime),
            libc::CLOCK_BOOTTIME => Some(Self::Boottime),
            libc::CLOCK_TAI => Some(Self::Tai),
            _ => None,
        }
    }

    pub fn for_reading(id: clockid_t) -> Option<Self> {
        match id {
            libc::CLOCK_MONOTONIC_COARSE | libc::CLOCK_MONOTONIC_RAW => Some(Self::Monotonic),
            libc::CLOCK_REALTIME_COARSE => Some(Self::Realtime),
            _ => Self::for_waiting(id),
        }
    }

    #[inline]
    pub fn read(self) -> Nanos {
        read_clock(match self {
            Self::Monotonic => ClockId::Monotonic,
            Self::Realtime => ClockId::Realtime,
            Self::Boottime => ClockId::Boottime,
            Self::Tai => ClockId::Tai,
        })
    }
}

pub struct Clock {
    now: Nanos,
    origin: Nanos,
    /// Each wall clock's reading at virtual time 0.
    virtual_origins: Option<[Nanos; 4]>,
}

impl Clock {
    /// Given each wall clock's origin, it is virtual, and moves only through [`Clock::advance_to`].
    pub fn new(virtual_origins: Option<[Nanos; 4]>) -> Self {
        let clock = Self { now: 0, origin: 0, virtual_origins };
        Self { origin: clock.real(), ..clock }
    }

    /// The latest reading.
    #[inline]
    pub fn now(&self) -> Nanos {
        self.now
    }

    #[inline]
    pub fn read(&mut self) -> Nanos {
        if self.virtual_origins.is_none() {
            self.now = self.real();
        }
        self.now
    }

    /// Virtual time follows this where it must, and so leaves out the time spent stopped in a debugger.
    #[inline]
    pub fn real(&self) -> Nanos {
        let paused = if self.is_virtual() { debugger::delays().paused.load(Relaxed) } else { 0 };
        WallClock::Monotonic.read().saturating_sub(self.origin + paused)
    }

    pub(super) fn origin(&self) -> &Nanos {
        &self.origin
    }

    pub fn is_virtual(&self) -> bool {
        self.virtual_origins.is_some()
    }

    pub fn advance_to(&mut self, time: Nanos) {
        debug_assert!(self.is_virtual());
        self.now = self.now.max(time);
    }

    /// What the program reads from `clock`.
    pub fn reading(&self, clock: WallClock) -> Nanos {
        self.virtual_origins
            .map_or_else(|| clock.read(), |origins| origins[clock as usize].saturating_add(self.now))
    }

    /// A deadline. However far off, it is not [`NEVER`]: a timed wait is no deadlock.
    pub fn after(&mut self, duration: Nanos) -> Nanos {
        self.read().saturating_add(duration).min(NEVER - 1)
    }

    pub fn at(&mut self, clock: WallClock, reading: Nanos) -> Nanos {
        self.after(reading.saturating_sub(self.reading(clock)))
    }

    #[inline]
    pub fn deadline(&mut self, timeout: Option<Timeout>) -> Nanos {
        timeout.map_or(NEVER, |timeout| self.at(timeout.clock, timeout.reading))
    }

    pub fn until(&mut self, deadline: Nanos) -> Nanos {
        deadline.saturating_sub(self.read())
    }
}

pub fn carrier_cpu_time() -> Nanos {
    read_clock(ClockId::ThreadCPUTime)
}

#[inline]
fn read_clock(id: ClockId) -> Nanos {
    let time = clock_gettime(id);
    time.tv_sec as Nanos * SECOND + time.tv_nsec as Nanos
}

/// Checks a time as the kernel does.
pub fn nanos(time: timespec) -> Result<Nanos, Errno> {
    if time.tv_sec < 0 || time.tv_nsec as u64 >= SECOND {
        return Err(Errno::INVAL);
    }
    Ok((time.tv_sec as Nanos).saturating_mul(SECOND).saturating_add(time.tv_nsec as Nanos))
}

pub fn timespec(nanos: Nanos) -> timespec {
    timespec { tv_sec: (nanos / SECOND) as i64, tv_nsec: (nanos % SECOND) as i64 }
}

pub fn timeval(nanos: Nanos) -> libc::timeval {
    libc::timeval { tv_sec: (nanos / SECOND) as i64, tv_usec: (nanos % SECOND / 1000) as i64 }
}

/// The absolute time at which a call such as `pthread_cond_timedwait` gives up.
#[derive(Clone, Copy)]
pub struct Timeout {
    pub clock: WallClock,
    pub reading: Nanos,
}
