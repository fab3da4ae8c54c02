//! Making, ending and yielding threads. glibc builds each one, and the runtime catches its `clone`.

use super::launch::ensure_started;
use super::real;
use crate::runtime::sched::has_periods;
use crate::runtime::sched::user_side::{self, Mode};
use crate::runtime::sync::condvar;
use crate::runtime::way_in::{Active, switch_point};
use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;

#[inline(always)]
fn create(start: usize, call: impl FnOnce() -> c_int + Copy) -> c_int {
    ensure_started();
    if Active::get().is_none() {
        return call();
    }
    let creating = &user_side::current().creating;
    creating.store(true, Relaxed);
    user_side::current().start_function.store(start, Relaxed);
    let result = call();
    creating.store(false, Relaxed);
    result
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_create(
    thread: usize,
    attributes: usize,
    start: usize,
    argument: usize,
) -> c_int {
    create(start, || real::pthread_create.call([thread, attributes, start, argument]))
}

#[unsafe(no_mangle)]
extern "C-unwind" fn thrd_create(thread: usize, start: usize, argument: usize) -> c_int {
    create(start, || real::thrd_create.call([thread, start, argument]))
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_join(thread: usize, result: usize) -> c_int {
    switch_point(thread);
    real::pthread_join.call([thread, result])
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_detach(thread: usize) -> c_int {
    switch_point(thread);
    real::pthread_detach.call([thread])
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_exit(result: usize) {
    switch_point(0);
    real::pthread_exit.call([result]);
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_cancel(thread: usize) -> c_int {
    switch_point(thread);
    // A CPU clock's id is the one public place that has the thread's. It is read first, because a
    // detached thread may be gone once it has been cancelled.
    let mut clock = 0;
    // SAFETY: the program vouches for the thread.
    let is_alive = unsafe { libc::pthread_getcpuclockid(thread as libc::pthread_t, &mut clock) } == 0;
    if user_side::mode() == Mode::Dormant {
        user_side::current().cancelled.store(true, Relaxed);
    }
    let result = real::pthread_cancel.call([thread]);
    if let Some(active) = Active::get().filter(|_| is_alive) {
        active.enter(move |runtime| condvar::notify_cancelled(&mut runtime.sched, !(clock >> 3)));
    }
    result
}

#[unsafe(no_mangle)]
pub extern "C-unwind" fn sched_yield() -> c_int {
    let Some(active) = Active::get().filter(|_| !has_periods()) else { return real::sched_yield.call([]) };
    active.ask(|runtime| {
        runtime.yield_now();
        0
    }) as c_int
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_yield() -> c_int {
    sched_yield()
}

/// Starts the runtime if a notification will run on a thread, which glibc makes behind our back.
fn start_if_threaded(event: Option<&libc::sigevent>) -> usize {
    if event.is_some_and(|event| event.sigev_notify == libc::SIGEV_THREAD) {
        ensure_started();
    }
    event.map_or(0, crate::sys::raw::input)
}

#[unsafe(no_mangle)]
extern "C-unwind" fn timer_create(clock: usize, event: Option<&libc::sigevent>, timer: usize) -> c_int {
    real::timer_create.call([clock, start_if_threaded(event), timer])
}

#[unsafe(no_mangle)]
extern "C-unwind" fn mq_notify(queue: usize, event: Option<&libc::sigevent>) -> c_int {
    real::mq_notify.call([queue, start_if_threaded(event)])
}

/// Functions that always do their work on threads of glibc's making.
macro_rules! threaded {
    ($($name:ident($($argument:ident),*);)*) => {$(
        #[unsafe(no_mangle)]
        extern "C-unwind" fn $name($($argument: usize),*) -> c_int {
            ensure_started();
            real::$name.call([$($argument),*])
        }
    )*};
}

threaded! {
    aio_read(request);
    aio_read64(request);
    aio_write(request);
    aio_write64(request);
    aio_fsync(operation, request);
    aio_fsync64(operation, request);
    lio_listio(mode, requests, count, event);
    lio_listio64(mode, requests, count, event);
    getaddrinfo_a(mode, requests, count, event);
}
