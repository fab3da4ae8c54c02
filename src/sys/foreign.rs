//! Calls from the runtime into code that is not ours, and that may do anything: a policy in C.
//!
//! Such code expects what the runtime does without: thread-local storage, every vector register, and the
//! usual floating-point modes. [`visit`] provides them, and leaves the stopped thread's state as it was.
//!
//! A fault or an `abort` in it goes to the [`Judge`]. So does a call that does not return: a watchdog timer
//! fires now and then while calls are being made, and counts how often it finds the same one running.

use super::context::{self, Registers};
use super::entry::CARRIER;
use super::fpu::Environment;
use super::raw::{Call, input, output};
use super::signal::{SigInfo, TICK};
use super::{Errno, user};
use once_cell::race::OnceBox;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, compiler_fence};

const LOOK_EVERY_NS: i64 = 250_000_000;
const LOOKS: u32 = 8;
pub const PATIENCE_SECONDS: i64 = LOOK_EVERY_NS * LOOKS as i64 / 1_000_000_000;
const ONE_LOOK: u32 = 1 << 8;

/// The low byte names the call in progress, or is 0. Above it are the looks that have found it running.
static CALL: AtomicU32 = AtomicU32::new(0);
static WATCHDOG: AtomicI32 = AtomicI32::new(-1);
static IS_ARMED: AtomicBool = AtomicBool::new(false);
static JUDGE: OnceBox<Judge> = OnceBox::new();

pub enum Mishap {
    Signal(SigInfo),
    NoReturn,
}

/// Ends the process, given the call's name and where it was.
pub type Judge = fn(u8, Mishap, &Registers) -> !;

pub fn start_watchdog(judge: Judge) -> Result<(), Errno> {
    JUDGE.get_or_init(|| Box::new(judge));
    let (mut event, mut timer) = ([0_i32; 16], 0_i32);
    event[2..5].copy_from_slice(&[TICK, libc::SIGEV_THREAD_ID, rustix::process::getpid().as_raw_pid()]);
    Call::new(libc::SYS_timer_create, [libc::CLOCK_MONOTONIC as usize, input(&event), output(&mut timer)])
        .make()?;
    WATCHDOG.store(timer, Relaxed);
    IS_ARMED.store(false, Relaxed);
    Ok(())
}

/// To the runtime, its signal is a tick that came early.
pub fn is_watchdog(timer: i32) -> bool {
    timer >= 0 && timer == WATCHDOG.load(Relaxed)
}

/// Stops the watchdog until the next call.
pub fn rest_watchdog() {
    if IS_ARMED.load(Relaxed) {
        set_watchdog(0);
    }
}

#[cold]
fn set_watchdog(delay: i64) {
    IS_ARMED.store(delay != 0, SeqCst);
    let setting = [0, 0, 0, delay];
    let _ = Call::new(libc::SYS_timer_settime, [WATCHDOG.load(Relaxed) as usize, 0, input(&setting)]).make();
}

/// Proof that the processor is ready for foreign code.
#[derive(Clone, Copy)]
pub struct Visit(());

impl Visit {
    /// Makes one call, under a `name` other than 0.
    #[inline(always)]
    pub fn call<T>(self, name: u8, call: impl FnOnce() -> T) -> T {
        CALL.store(name.into(), Relaxed);
        compiler_fence(SeqCst);
        if !IS_ARMED.load(Relaxed) {
            set_watchdog(LOOK_EVERY_NS);
        }
        let result = call();
        compiler_fence(SeqCst);
        CALL.store(0, Relaxed);
        result
    }
}

/// Runs `work` with `thread_pointer` as the FS base. Writing that base is the dearest part of a visit, so
/// it is not put back if `switch_follows` says of the result that another thread is about to run.
///
/// # Safety
/// The caller is the started runtime, `thread_pointer` is that of a live thread descriptor, and
/// `switch_follows` tells the truth.
#[inline(always)]
pub unsafe fn visit<T>(
    thread_pointer: usize,
    work: impl FnOnce(Visit) -> T,
    switch_follows: impl FnOnce(&T) -> bool,
) -> T {
    // SAFETY: the current context is the one whose state is in the processor. Completing it is what any
    // switch would do.
    let own_pointer = unsafe {
        (*CARRIER.current()).save_live_vectors();
        (*CARRIER.current()).fs_base
    };
    let before = Environment::without_keys();
    context::set_thread_pointer(thread_pointer);
    if !before.has_initial_modes() {
        Environment::INITIAL.load_without_keys();
    }
    let result = work(Visit(()));
    if Environment::without_keys().differs(&before) {
        before.load_without_keys();
    }
    if !switch_follows(&result) {
        context::set_thread_pointer(own_pointer);
    }
    result
}

/// Sees every real signal first, and does not return from one that convicts a call.
pub(super) fn inspect(info: &SigInfo, registers: &Registers) {
    let is_look = info.signal == TICK && info.timer().is_some_and(is_watchdog);
    let call = CALL.load(Relaxed);
    let Some(judge) = JUDGE.get().filter(|_| call != 0) else {
        IS_ARMED.fetch_and(!is_look, Relaxed);
        return;
    };
    let has_aborted = info.signal == libc::SIGABRT && info.code == libc::SI_TKILL;
    let mishap = if has_aborted || info.is_fault() && info.signal != libc::SIGSYS {
        Mishap::Signal(*info)
    } else if !is_look {
        return;
    } else if call / ONE_LOOK + 1 < LOOKS {
        // A call that prints to a slow reader, such as a pager, is not at fault.
        CALL.store(if is_blocked_in_write(registers) { call } else { call + ONE_LOOK }, Relaxed);
        return set_watchdog(LOOK_EVERY_NS);
    } else {
        Mishap::NoReturn
    };
    CALL.store(0, Relaxed);
    judge(call as u8, mishap, registers)
}

/// The kernel has wound the call back, to make it again after the signal.
fn is_blocked_in_write(registers: &Registers) -> bool {
    const SYSCALL: [u8; 2] = [0x0f, 0x05];
    let mut instruction = [0; 2];
    registers.rax == libc::SYS_write as usize
        && user::read_bytes(registers.rip, &mut instruction).is_ok()
        && instruction == SYSCALL
}
