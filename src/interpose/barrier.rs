//! Barriers. glibc's wait has no instruction that a patch could replace, so it would trap every time.

use super::layout::{Barrier, private_count};
use super::real;
use crate::runtime::sched::thread::Wake;
use crate::runtime::way_in::{Active, switch_point};
use crate::sys::raw::input;
use std::ffi::c_int;

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_barrier_wait(barrier: &Barrier) -> c_int {
    let address = input(barrier);
    switch_point(address);
    let Some((active, count)) = Active::for_locks().zip(private_count(barrier)) else {
        return real::pthread_barrier_wait.call([address]);
    };
    let round =
        active.ask(|runtime| runtime.barriers.arrive(&mut runtime.sched, address, count).unwrap_or(0));
    if round == 0 {
        return libc::PTHREAD_BARRIER_SERIAL_THREAD;
    }
    while let Some(active) = Active::get() {
        if active.wait(|runtime| runtime.barriers.wait_for_round(&mut runtime.sched, address, round))
            == Wake::Woken
        {
            break;
        }
    }
    0
}
