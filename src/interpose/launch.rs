//! Starts the runtime when the program first needs a thread, or steps aside and says why.

use super::{layout, obstacles, random, real, settings};
use crate::observe::say;
use crate::runtime::Runtime;
use crate::runtime::limits;
use crate::runtime::sched::user_side::{self, MODE, Mode};
use crate::runtime::start::{Launch, start};
use crate::runtime::way_in::Active;
use crate::sys::seccomp::{Filters, own_calls};
use crate::sys::signal::{self, Action, SigSet};
use crate::sys::{context, image, rseq, tools};
use crate::syscall::entry::{on_site, on_stop};
use crate::syscall::step;
use std::ffi::{c_char, c_int};
use std::sync::atomic::Ordering::Relaxed;

unsafe extern "C" {
    static __libc_single_threaded: c_char;
}

/// AddressSanitizer refuses to run behind another library unless it is told that this is fine.
#[unsafe(no_mangle)]
extern "C" fn __asan_default_options() -> *const c_char {
    c"verify_asan_link_order=0".as_ptr()
}

/// LeakSanitizer finds stacks through `ptrace`, which knows only the main thread. It would take
/// whatever another live thread holds for a leak.
#[unsafe(no_mangle)]
extern "C-unwind" fn __lsan_is_turned_off() -> c_int {
    let Some(active) = Active::get() else { return 0 };
    active.ask(|runtime| {
        let threads = &runtime.sched.threads;
        let has_others = threads.iter().any(|(slot, _)| !threads.is_main(slot));
        if has_others {
            say("uthread: the leak check is skipped, because it cannot see the threads that are still alive\n");
        }
        has_others.into()
    }) as c_int
}

#[inline]
pub fn ensure_started() {
    if user_side::mode() == Mode::Dormant {
        launch();
    }
}

#[cold]
fn launch() {
    let settings = settings::get();
    // Until the runtime has started, and for good if it cannot, every export goes to glibc.
    if MODE.compare_exchange(Mode::Dormant as u8, Mode::Native as u8, Relaxed, Relaxed).is_err() {
        return;
    }
    super::threadless::withdraw();
    let started = check_process().and_then(|()| {
        prepare();
        crate::plugin::claim(settings);
        // SAFETY: the runtime is dormant, and `check_process` found no other thread.
        unsafe { start(Launch { settings, on_site, on_stop, resume_call: step }) }
    });
    if let Err(reason) = started {
        limits::report_kernel_threads(&reason);
    }
    if let Some(active) = Active::get() {
        active.enter(take_over_earlier_state);
    }
    random::report();
}

/// What the main thread set up for itself while the kernel knew it as the only one.
fn take_over_earlier_state(runtime: &mut Runtime) {
    if !Filters::of_carrier().is_empty() {
        runtime.calls.filters.insert(runtime.sched.threads.pid(), Filters::of_carrier());
    }
    // The kernel numbers a process's timers from 0.
    if !runtime.sched.is_tick_timer(0) {
        runtime.signals.cpu_timers.adopt(&mut runtime.sched);
    }
}

/// Whether the caller is the only kernel thread. glibc's own flag stays clear in a forked child.
pub fn is_alone() -> bool {
    // A directory's link count is two more than the number of its subdirectories.
    let has_others = || rustix::fs::stat(c"/proc/self/task").is_ok_and(|tasks| tasks.st_nlink > 3);
    // SAFETY: glibc only ever clears this byte.
    (unsafe { __libc_single_threaded }) != 0 || !has_others()
}

fn check_process() -> Result<(), String> {
    if tools::has_valgrind() {
        return Err("Valgrind has no Syscall User Dispatch".into());
    }
    if let Some(obstacle) = obstacles::first() {
        return Err(obstacle.into());
    }
    if let Some(call) = own_calls::refused_at_start() {
        return Err(limits::refusal(call));
    }
    if !layout::knows_mutexes() {
        return Err("this glibc's mutexes are not laid out as the library expects".into());
    }
    if !is_alone() {
        return Err("the program has made a thread without going through this library".into());
    }
    Ok(())
}

/// Does everything that needs the loader or glibc, neither of which the runtime may call.
fn prepare() {
    real::resolve_all();
    image::prepare();
    rseq::prepare();
    layout::prepare();
    super::clocks::prepare();
    // SAFETY: `getauxval` only reads.
    context::detect_features(unsafe { libc::getauxval(libc::AT_HWCAP2) });
    // These find their functions in the vDSO on first use.
    let _ = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    rustix::thread::sched_getcpu();
    std::panic::set_hook(Box::new(|panic| {
        say(&format!("uthread: internal error: {}\n", panic.to_string().replace('\n', " ")));
        signal::swap_action(libc::SIGABRT, &Action::default());
        signal::swap_mask(SigSet::ALL - SigSet::only(libc::SIGABRT));
        let pid = rustix::process::getpid().as_raw_pid();
        signal::send(pid, pid, libc::SIGABRT);
    }));
}
