//! The system calls that the runtime makes for itself, and whether a filter lets it.
//!
//! A call that is guarded by [`permits`](super::permits) need not be listed.
#![allow(non_upper_case_globals, reason = "the kernel's names")]

use super::{Filters, Verdict, judge_own};
use crate::sys::Errno;
use crate::sys::context::ARCH_SET_FS;
use crate::sys::frame::UContext;
use crate::sys::raw::{self, Call};
use crate::sys::signal::{self, Action, SigInfo, SigSet, Signal};
use crate::sys::{catch, helper};
use libc::*;

const PR_SET_SYSCALL_USER_DISPATCH: usize = 59;
const ARCH_GET_FS: usize = 0x1003;
const MADV_GUARD_INSTALL: usize = 102;
/// No descriptor, timer or address, so that a call does nothing if it is really made.
const NONE: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    /// Every run makes it, so that it is safe to try.
    Always,
    /// The runtime cannot work without it, in a program that gives it cause.
    Vital,
    /// The runtime copes if it fails, but not if it is fatal.
    Optional,
}

struct OwnCall {
    name: &'static str,
    /// With the arguments that filters tend to look at.
    call: Call,
    need: Need,
}

macro_rules! calls {
    ($($need:ident: $($number:ident($($argument:expr),*))*;)*) => {
        [$($(OwnCall {
            name: &stringify!($number)["SYS_".len()..],
            call: Call::new($number, [$($argument as usize),*]),
            need: Need::$need,
        },)*)*]
    };
}

fn has_base_instructions() -> bool {
    const HWCAP2_FSGSBASE: u64 = 2;
    // SAFETY: `getauxval` only reads, and takes no lock.
    unsafe { getauxval(AT_HWCAP2) & HWCAP2_FSGSBASE != 0 }
}

fn to_start() -> impl Iterator<Item = OwnCall> {
    calls! {
        Always: SYS_timer_create(CLOCK_MONOTONIC, NONE) SYS_sigaltstack() SYS_getpid();
        Vital: SYS_prctl(PR_SET_SYSCALL_USER_DISPATCH, 1) SYS_arch_prctl(ARCH_GET_FS)
            SYS_clock_gettime(CLOCK_THREAD_CPUTIME_ID);
        Optional: SYS_prctl(PR_GET_NAME) SYS_prctl(PR_GET_TID_ADDRESS) SYS_prctl(PR_GET_SECCOMP)
            SYS_get_robust_list() SYS_getrandom(0, 8, GRND_INSECURE) SYS_newfstatat(AT_FDCWD)
            SYS_sched_getparam() SYS_sched_getaffinity() SYS_sched_getscheduler() SYS_getpriority();
    }
    .into_iter()
}

fn to_run(pid: i32) -> impl Iterator<Item = OwnCall> {
    let switch =
        calls! { Vital: SYS_arch_prctl(ARCH_SET_FS); }.into_iter().filter(|_| !has_base_instructions());
    calls! {
        Always: SYS_timer_settime(NONE) SYS_ppoll(0, 0, NONE) SYS_rt_sigprocmask(SIG_SETMASK, 0, 0, 8);
        // Signals and memory.
        Vital: SYS_rt_sigreturn() SYS_rt_sigaction(SIGCHLD, 0, 0, 8) SYS_rt_sigtimedwait() SYS_getuid()
            SYS_mmap(0, 0, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, NONE)
            SYS_munmap() SYS_mprotect(0, 0, PROT_NONE);
        // Waiting for files.
        Vital: SYS_fstat(NONE) SYS_fcntl(NONE, F_GETFL) SYS_poll() SYS_epoll_wait(NONE) SYS_close(NONE)
            SYS_recvfrom(NONE, 0, 0, MSG_DONTWAIT)
            SYS_sendto(NONE, 0, 0, MSG_DONTWAIT) SYS_getsockopt(NONE, SOL_SOCKET, SO_TYPE);
        Optional: SYS_epoll_create1(EPOLL_CLOEXEC) SYS_epoll_ctl(NONE) SYS_epoll_pwait2(NONE)
            SYS_fcntl(NONE, F_DUPFD_CLOEXEC) SYS_prlimit64(0, RLIMIT_NOFILE) SYS_preadv2(NONE) SYS_pwritev2(NONE)
            SYS_ioctl(NONE, FIONBIO) SYS_ioctl(NONE, TCGETS) SYS_lseek(NONE) SYS_getrusage(RUSAGE_THREAD);
        // Helper threads.
        Vital: SYS_futex(0, FUTEX_WAIT | FUTEX_PRIVATE_FLAG) SYS_tgkill(pid, pid, signal::TICK) SYS_exit();
        Optional: SYS_clone(helper::CLONE_FLAGS);
        // Patching, stack guards and yielding.
        Optional: SYS_mprotect(0, 0, PROT_READ | PROT_EXEC) SYS_madvise(0, 0, MADV_GUARD_INSTALL) SYS_sched_yield();
    }
    .into_iter()
    .chain(switch)
}

fn first_refused(mut calls: impl Iterator<Item = OwnCall>) -> Option<&'static str> {
    let is_refused = |own: &OwnCall| match judge_own(&own.call) {
        Verdict::Allow | Verdict::Refer => false,
        Verdict::Fail(_) => own.need != Need::Optional,
        _ => true,
    };
    calls.find(is_refused).map(|own| own.name)
}

/// A call that the running runtime needs, and that the known filters refuse.
pub fn refused_while_running(pid: i32) -> Option<&'static str> {
    first_refused(to_run(pid))
}

/// A call that keeps the runtime from starting. This makes no call that a known filter refuses.
pub fn refused_at_start() -> Option<&'static str> {
    if !Filters::of_carrier().is_empty() {
        let refused = first_refused(to_start())
            .or_else(|| first_refused(to_run(rustix::process::getpid().as_raw_pid())));
        if refused.is_some() {
            return refused;
        }
    }
    refused_by_trial()
}

/// A filter from before `execve` is known only by its effects.
fn refused_by_trial() -> Option<&'static str> {
    extern "C" fn on_trap(_: Signal, _: &SigInfo, frame: &mut UContext) {
        frame.registers.rax = raw::encode(Err(Errno::NOSYS));
    }
    if Call::new(SYS_prctl, [PR_GET_SECCOMP as usize]).make() == Ok(0) {
        return None;
    }
    let mask = signal::swap_mask(SigSet::ALL - SigSet::only(SIGSYS));
    let action = signal::swap_action(
        SIGSYS,
        &Action { handler: on_trap as *const () as usize, ..catch::action(SIGSYS) },
    );
    let is_refused =
        |own: &OwnCall| matches!(own.call.make(), Err(Errno::PERM | Errno::ACCESS | Errno::NOSYS));
    let refused = to_start().chain(to_run(0)).filter(|own| own.need == Need::Always).find(is_refused);
    signal::swap_action(SIGSYS, &action);
    signal::swap_mask(mask);
    refused.map(|own| own.name)
}

/// The name of one of these calls, or else its number.
pub fn name_of(number: c_long) -> String {
    let known = to_start().chain(to_run(0)).find(|own| own.call.number == number);
    known.map_or_else(|| format!("system call {number}"), |own| own.name.into())
}
