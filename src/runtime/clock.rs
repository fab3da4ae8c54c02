//! The runtime's time: nanoseconds since it started, real or virtual.

use super::NEVER;
use crate::config::SECOND;
use crate::policy::Nanos;
use crate::sys::Errno;
use crate::sys::raw::{Call, output};
use libc::{clockid_t, timespec};
use rustix::time::{ClockId, clock_gettime};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The clocks that count wall time, which differ only by an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WallClock {
    Monotonic,
    Realtime,
    Boottime,
    Tai,
}

const WALL_CLOCKS: [WallClock; 4] =
    [WallClock::Monotonic, WallClock::Realtime, WallClock::Boottime, WallClock::Tai];

/// What the program last read from each clock before the runtime started, under an exploring policy.
static EARLY_READINGS: [AtomicU64; 4] = [const { AtomicU64::new(0) }; 4];
/// The count of [`sleeps`] at each of those readings.
static EARLY_SLEEPS: [AtomicU64; 4] = [const { AtomicU64::new(0) }; 4];

/// How many times the process has waited in the kernel.
fn sleeps() -> u64 {
    let mut usage = [0_u64; size_of::<libc::rusage>() / 8];
    let _ = Call::new(libc::SYS_getrusage, [libc::RUSAGE_SELF as usize, output(&mut usage)]).make();
    usage[std::mem::offset_of!(libc::rusage, ru_nvcsw) / 8]
}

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

    pub fn note_early_reading(self, reading: Nanos) {
        EARLY_READINGS[self as usize].fetch_max(reading, Relaxed);
        EARLY_SLEEPS[self as usize].store(sleeps(), Relaxed);
    }

    /// Where virtual time starts. It goes on from the program's last reading, so that a deadline
    /// worked out from that is the same distance away in every run, unless the program has slept
    /// since. With no reading, it starts from a whole second.
    fn virtual_origin(self) -> Nanos {
        match EARLY_READINGS[self as usize].swap(0, Relaxed) {
            0 => self.read().next_multiple_of(SECOND),
            reading if EARLY_SLEEPS[self as usize].load(Relaxed) == sleeps() => reading,
            _ => self.read(),
        }
    }
}

pub struct Clock {
    now: Nanos,
    origin: Nanos,
    /// Each wall clock's reading at virtual time 0.
    virtual_origins: Option<[Nanos; 4]>,
}

impl Clock {
    pub(super) fn new(is_virtual: bool) -> Self {
        let virtual_origins = is_virtual.then(|| WALL_CLOCKS.map(WallClock::virtual_origin));
        Self { now: 0, origin: WallClock::Monotonic.read(), virtual_origins }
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

    #[inline]
    pub(super) fn real(&self) -> Nanos {
        WallClock::Monotonic.read().saturating_sub(self.origin)
    }

    pub fn is_virtual(&self) -> bool {
        self.virtual_origins.is_some()
    }

    pub(super) fn advance_to(&mut self, time: Nanos) {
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

impl Clock {
    #[inline]
    pub fn deadline(&mut self, timeout: Option<Timeout>) -> Nanos {
        timeout.map_or(NEVER, |timeout| self.at(timeout.clock, timeout.reading))
    }
}
