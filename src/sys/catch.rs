//! The one real signal handler. It runs on a stack of the runtime's own, never on the program's.
//!
//! A signal that finds the program running saves its context and enters the runtime, and the
//! handler never returns. One that finds the runtime running leaves a note and returns.

use super::context::TRAP_FLAG;
use super::entry::{self, CARRIER, Handler};
use super::fpu::Xstate;
use super::frame::{Trap, UContext};
use super::signal::{self, Action, AltStack, SA_RESTORER, SigInfo, SigSet, Signal, TICK};
use super::{foreign, raw, user};
use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64, AtomicUsize};

const STACK_SIZE: usize = 512 << 10;
const SYS_USER_DISPATCH: i32 = 2;
/// A signal stays blocked from its arrival until the runtime has seen it, so about one of each
/// number can be waiting here.
const INBOX_SIZE: usize = 128;

/// Why the program was stopped.
#[derive(Clone, Copy)]
pub enum Cause {
    SystemCall,
    /// A call through `int 0x80`, which numbers them differently.
    LegacyCall,
    Fault(SigInfo, Trap),
    /// A tick, a helper's bell or a signal, waiting in the [`INBOX`].
    Attention,
}

/// What has come since the runtime last looked.
pub struct Inbox {
    pub ticked: AtomicBool,
    /// A helper thread has finished.
    pub rung: AtomicBool,
    pub timer_id: AtomicI32,
    pub pid: AtomicI32,
    /// The last call that a seccomp filter trapped inside the runtime: a mark, its number and the filter's data.
    trap: AtomicU64,
    written: AtomicUsize,
    read: AtomicUsize,
    signals: UnsafeCell<[SigInfo; INBOX_SIZE]>,
    cause: UnsafeCell<Cause>,
}

// SAFETY: only the carrier touches the cells. A handler writes an entry that `written` has just
// given to it alone, and ends before the runtime, which it interrupted, can read that entry.
unsafe impl Sync for Inbox {}

pub static INBOX: Inbox = Inbox {
    ticked: AtomicBool::new(false),
    rung: AtomicBool::new(false),
    timer_id: AtomicI32::new(0),
    pid: AtomicI32::new(0),
    trap: AtomicU64::new(0),
    written: AtomicUsize::new(0),
    read: AtomicUsize::new(0),
    signals: UnsafeCell::new([SigInfo::new(0, 0); INBOX_SIZE]),
    cause: UnsafeCell::new(Cause::SystemCall),
};

static STACK_BASE: AtomicUsize = AtomicUsize::new(0);
static ON_STOP: AtomicUsize = AtomicUsize::new(0);

impl Inbox {
    fn put(&self, info: &SigInfo) {
        let ours = info.signal == TICK;
        if ours
            && info.timer().is_some_and(|id| id == self.timer_id.load(Relaxed) || foreign::is_watchdog(id))
        {
            self.ticked.store(true, SeqCst);
        } else if ours && info.code == libc::SI_TKILL && info.pid == self.pid.load(Relaxed) {
            self.rung.store(true, SeqCst);
        } else if self.written.load(SeqCst) - self.read.load(SeqCst) < INBOX_SIZE {
            let index = self.written.fetch_add(1, SeqCst) % INBOX_SIZE;
            // SAFETY: see `Sync`.
            unsafe { self.signals.get().cast::<SigInfo>().add(index).write(*info) };
        }
        CARRIER.attention.store(true, SeqCst);
    }

    pub fn take_signal(&self) -> Option<SigInfo> {
        let next = self.read.load(SeqCst);
        (next != self.written.load(SeqCst)).then(|| {
            // SAFETY: see `Sync`.
            let info = unsafe { self.signals.get().cast::<SigInfo>().add(next % INBOX_SIZE).read() };
            self.read.store(next + 1, SeqCst);
            info
        })
    }

    /// The number of the trapped call, and the filter's data.
    pub fn take_trap(&self) -> Option<(libc::c_long, u16)> {
        let trap = self.trap.swap(0, SeqCst);
        (trap != 0).then_some((((trap >> 16) as i32).into(), trap as u16))
    }

    /// Why the handler that was given to [`prepare`] is running.
    pub fn cause(&self) -> Cause {
        // SAFETY: it is written only on the way into the runtime.
        unsafe { *self.cause.get() }
    }

    /// Forgets what the parent had not seen to, in the child of a `fork`.
    pub fn clear(&self) {
        self.read.store(self.written.load(SeqCst), SeqCst);
        for flag in [&self.ticked, &self.rung, &CARRIER.attention] {
            flag.store(false, SeqCst);
        }
    }
}

fn stack() -> AltStack {
    AltStack { base: STACK_BASE.load(Relaxed), flags: 0, padding: 0, size: STACK_SIZE }
}

/// Installs the runtime's alternate stack, and returns the program's.
pub fn prepare(on_stop: Handler) -> Result<AltStack, super::Errno> {
    if STACK_BASE.load(Relaxed) == 0 {
        STACK_BASE.store(super::heap::map_stack(STACK_SIZE)?, Relaxed);
    }
    ON_STOP.store(on_stop as usize, Relaxed);
    signal::swap_alt_stack(&stack())
}

/// The real action that sends `signal` here.
pub fn action(signal: Signal) -> Action {
    let mut flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART;
    let mut mask = SigSet::DEFERRABLE;
    // Traps and ticks leave the mask alone, so that abandoning their handler costs no system call.
    if !SigSet::DEFERRABLE.has(signal) {
        flags |= libc::SA_NODEFER;
        mask = SigSet::EMPTY;
    }
    let (handler, restorer) = (on_signal as *const () as usize, restore as *const () as usize);
    Action { handler, flags: flags as u64 | SA_RESTORER, restorer, mask }
}

#[unsafe(naked)]
extern "C" fn restore() {
    std::arch::naked_asm!("mov rax, {}", "syscall", const libc::SYS_rt_sigreturn)
}

extern "C" fn on_signal(_: Signal, info: &SigInfo, frame: &mut UContext) {
    if frame.stack.base != stack().base {
        // A helper thread, which has no alternate stack, is being told to give up its call.
        return raw::cut_short(&mut frame.registers);
    }
    foreign::inspect(info, &frame.registers);
    let nested = stack().contains(frame.registers.rsp);
    if CARRIER.is_in_runtime() || nested || entry::turn_back(&mut frame.registers) {
        return note(info, frame);
    }
    CARRIER.mark_in_runtime();
    let cause = if info.signal == libc::SIGSYS && info.code == SYS_USER_DISPATCH {
        if info.is_legacy_call() { Cause::LegacyCall } else { Cause::SystemCall }
    } else if info.is_fault() {
        Cause::Fault(*info, frame.trap)
    } else {
        INBOX.put(info);
        Cause::Attention
    };
    // SAFETY: the program was running, so nothing borrows its context, the heap or `cause`. The
    // frame is the kernel's, and `prepare` stored a `Handler`.
    unsafe {
        super::keys::note_handlers_rights(frame.fpstate);
        (*CARRIER.current()).set_full(frame.registers, Xstate::from_kernel(frame.fpstate));
        *INBOX.cause.get() = cause;
        entry::run(std::mem::transmute::<usize, Handler>(ON_STOP.load(Relaxed)), 0)
    }
}

/// Handles a signal that interrupted the runtime.
fn note(info: &SigInfo, frame: &mut UContext) {
    if let Some((number, data)) = super::seccomp::trapped_call(info) {
        INBOX.trap.store(1 << 48 | u64::from(number) << 16 | u64::from(data), SeqCst);
        frame.registers.rax = raw::encode(Err(super::Errno::NOSYS));
    } else if !info.is_fault() || info.signal == libc::SIGSYS {
        INBOX.put(info);
        frame.mask = frame.mask | (SigSet::only(info.signal) & SigSet::DEFERRABLE);
        raw::cut_short(&mut frame.registers);
    } else if info.signal == libc::SIGTRAP {
        // A thread that single-steps itself has stepped into the runtime.
        frame.registers.flags &= !TRAP_FLAG;
    } else if !user::recover(&mut frame.registers) {
        // SAFETY: at worst the descriptor is closed, and the write fails.
        let stderr = unsafe { rustix::fd::BorrowedFd::borrow_raw(2) };
        let _ = rustix::io::write(stderr, b"uthread: fault inside the runtime\n");
        // The instruction runs again, and this time the fault is fatal.
        signal::swap_action(info.signal, &Action::default());
    }
}
