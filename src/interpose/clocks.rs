//! Clocks. glibc reads them without a system call, so virtual time has to be exported. That
//! is quicker than the trap which other callers of the vDSO take, and shows readings before the first thread.

use super::real::{self, Real};
use super::settings;
use crate::config::{ClockMode, SECOND};
use crate::policy::Nanos;
use crate::runtime::explore::early_readings;
use crate::runtime::sched::clock::{self, Timeout, WallClock};
use crate::runtime::sched::user_side::{self, Mode};
use crate::runtime::way_in::Active;
use crate::sys::raw::{input, output};
use std::ffi::c_int;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// The time argument of a call such as `pthread_mutex_timedlock`.
#[derive(Clone, Copy)]
pub struct Deadline<'a> {
    pub clock: c_int,
    pub time: Option<&'a libc::timespec>,
}

impl Deadline<'_> {
    pub fn address(self) -> usize {
        self.time.map_or(0, input)
    }

    pub fn has_valid_clock(self) -> bool {
        matches!(self.clock, libc::CLOCK_REALTIME | libc::CLOCK_MONOTONIC)
    }

    /// A time before the epoch has simply passed.
    pub fn timeout(self) -> Result<Option<Timeout>, c_int> {
        let Some(&time) = self.time else { return Ok(None) };
        let nanos =
            clock::nanos(libc::timespec { tv_sec: time.tv_sec.max(0), ..time }).map_err(|_| libc::EINVAL)?;
        let clock = WallClock::for_waiting(self.clock).ok_or(libc::EINVAL)?;
        Ok(Some(Timeout { clock, reading: if time.tv_sec < 0 { 0 } else { nanos } }))
    }
}

static TIMED_WAITS: [&Real; 4] = [
    &real::pthread_cond_timedwait,
    &real::pthread_cond_clockwait,
    &real::pthread_mutex_timedlock,
    &real::pthread_mutex_clocklock,
];
/// A bit for each of those that a library wraps which also changes the time, as libfaketime does.
static TRANSLATED: AtomicU8 = AtomicU8::new(0);

pub fn prepare() {
    // Virtual time is the runtime's own.
    if !settings::get().policy.explores() && real::clock_gettime.is_wrapped() {
        TRANSLATED.store(
            TIMED_WAITS.iter().rev().fold(0, |bits, wait| bits << 1 | u8::from(wait.is_wrapped())),
            Relaxed,
        );
    }
}

/// Whether only the next library knows what real time a deadline means, so that the wait must go through it.
#[inline]
pub fn needs_translation(wait: &Real) -> bool {
    let bits = TRANSLATED.load(Relaxed);
    bits != 0
        && TIMED_WAITS
            .iter()
            .position(|&known| std::ptr::eq(known, wait))
            .is_some_and(|index| bits >> index & 1 != 0)
}

/// What the program must read from a clock under an exploring policy.
#[inline(always)]
fn explored(id: c_int) -> Option<Nanos> {
    match user_side::mode() {
        Mode::Active | Mode::Native => None,
        Mode::Dormant if !settings::known()?.policy.explores() => None,
        Mode::Dormant | Mode::Exploring => read(id),
    }
}

#[cold]
fn read(id: c_int) -> Option<Nanos> {
    let clock = WallClock::for_reading(id)?;
    Some(match Active::exploring() {
        // The coarse and raw clocks keep their own readings on real time.
        Some(_) if settings::known()?.clock == ClockMode::Real && WallClock::for_waiting(id).is_none() => {
            return None;
        }
        Some(active) => active.ask(|runtime| {
            runtime.explorer.iter_mut().for_each(|explorer| explorer.on_clock_reading(&mut runtime.sched));
            runtime.switch_point(0);
            runtime.sched.clock.reading(clock) as usize
        }) as Nanos,
        None => {
            let mut time = clock::timespec(0);
            real::clock_gettime.call([id as usize, output(&mut time)]);
            clock::nanos(time).inspect(|&reading| early_readings::note(clock, reading)).ok()?
        }
    })
}

#[unsafe(no_mangle)]
extern "C-unwind" fn clock_gettime(id: c_int, time: *mut libc::timespec) -> c_int {
    let Some(reading) = explored(id) else { return real::clock_gettime.call([id as usize, time as usize]) };
    // SAFETY: the program vouches for the pointer, as it does to the vDSO.
    unsafe { time.write_unaligned(clock::timespec(reading)) };
    0
}

#[unsafe(no_mangle)]
extern "C-unwind" fn gettimeofday(time: *mut libc::timeval, zone: usize) -> c_int {
    let is_plain = !time.is_null() && zone == 0;
    let result = if is_plain { 0 } else { real::gettimeofday.call([time as usize, zone]) };
    match explored(libc::CLOCK_REALTIME).filter(|_| !time.is_null()) {
        // SAFETY: the program vouches for the pointer.
        Some(reading) => unsafe { time.write_unaligned(clock::timeval(reading)) },
        None if is_plain => return real::gettimeofday.call([time as usize, zone]),
        None => {}
    }
    result
}

#[unsafe(no_mangle)]
extern "C-unwind" fn timespec_get(time: *mut libc::timespec, base: c_int) -> c_int {
    const TIME_UTC: c_int = 1;
    let Some(reading) = (base == TIME_UTC).then(|| explored(libc::CLOCK_REALTIME)).flatten() else {
        return real::timespec_get.call([time as usize, base as usize]);
    };
    // SAFETY: the program vouches for the pointer.
    unsafe { time.write_unaligned(clock::timespec(reading)) };
    base
}

#[unsafe(no_mangle)]
extern "C-unwind" fn time(result: *mut libc::time_t) -> libc::time_t {
    let Some(reading) = explored(libc::CLOCK_REALTIME) else {
        return real::time.call_wide([result as usize]) as libc::time_t;
    };
    let seconds = (reading / SECOND) as libc::time_t;
    if !result.is_null() {
        // SAFETY: the program vouches for the pointer.
        unsafe { result.write_unaligned(seconds) };
    }
    seconds
}
