//! The kernel's signal types, and its signal calls on the real thread.

use super::Errno;
use super::raw::{Call, Outcome, input, output};
use super::user::plain;
use std::ops::{BitAnd, BitOr, Sub};

pub type Signal = i32;

pub const LAST_SIGNAL: Signal = 64;
pub const FIRST_REALTIME: Signal = 32;
/// The timer's signal. glibc keeps this number from programs, and sends it only with `tgkill`
/// within the process, which the runtime emulates.
pub const TICK: Signal = 33;
pub const SA_RESTORER: u64 = 0x0400_0000;
pub const SS_AUTODISARM: i32 = i32::MIN;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct SigSet(pub u64);

impl SigSet {
    pub const EMPTY: Self = Self(0);
    pub const ALL: Self = Self(!0);
    pub const UNCATCHABLE: Self = Self::of(&[libc::SIGKILL, libc::SIGSTOP]);
    pub const FAULTS: Self =
        Self::of(&[libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS]);
    /// The signals that may really be blocked while the program runs.
    pub const DEFERRABLE: Self = Self(!(Self::FAULTS.0 | Self::UNCATCHABLE.0 | Self::of(&[TICK]).0));

    pub const fn of(signals: &[Signal]) -> Self {
        match signals {
            [] => Self::EMPTY,
            [first, rest @ ..] => Self(1 << (*first - 1) | Self::of(rest).0),
        }
    }

    pub const fn only(signal: Signal) -> Self {
        Self(1 << (signal - 1))
    }

    pub fn has(self, signal: Signal) -> bool {
        !(self & Self::only(signal)).is_empty()
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The member that the kernel would deliver first: a fault, or else the lowest.
    pub fn first(self) -> Option<Signal> {
        let faults = self & Self::FAULTS;
        if faults.is_empty() { self } else { faults }.iter().next()
    }

    pub fn iter(mut self) -> impl Iterator<Item = Signal> {
        std::iter::from_fn(move || {
            let lowest = (self.0 != 0).then(|| self.0.trailing_zeros() as Signal + 1)?;
            self.0 &= self.0 - 1;
            Some(lowest)
        })
    }
}

impl BitOr for SigSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for SigSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for SigSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// `siginfo_t`. For a timer, `pid` is the timer's id and `uid` its overrun count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct SigInfo {
    pub signal: Signal,
    pub errno: i32,
    pub code: i32,
    padding: i32,
    pub pid: i32,
    pub uid: u32,
    rest: [u64; 13],
}

impl SigInfo {
    pub const fn new(signal: Signal, code: i32) -> Self {
        Self { signal, errno: 0, code, padding: 0, pid: 0, uid: 0, rest: [0; 13] }
    }

    pub fn sent_by(signal: Signal, code: i32, pid: i32) -> Self {
        Self { pid, uid: rustix::process::getuid().as_raw(), ..Self::new(signal, code) }
    }

    pub fn of_timer(signal: Signal, timer: i32, overrun: u32, value: u64) -> Self {
        let mut info = Self { pid: timer, uid: overrun, ..Self::new(signal, libc::SI_TIMER) };
        info.rest[0] = value;
        info
    }

    pub fn timer(&self) -> Option<i32> {
        (self.code == libc::SI_TIMER).then_some(self.pid)
    }

    /// Whether the instruction that was running caused it.
    pub fn is_fault(&self) -> bool {
        SigSet::FAULTS.has(self.signal) && self.code > 0
    }

    /// For a `SIGSYS`: whether the call was not a 64-bit one.
    pub fn is_legacy_call(&self) -> bool {
        const AUDIT_ARCH_X86_64: u64 = 0xc000_003e;
        self.rest[0] >> 32 != AUDIT_ARCH_X86_64
    }

    pub fn fault_address(&self) -> usize {
        self.pid as u32 as usize | (self.uid as usize) << 32
    }
}

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Action {
    pub handler: usize,
    pub flags: u64,
    pub restorer: usize,
    pub mask: SigSet,
}

impl Action {
    pub fn has(&self, flag: i32) -> bool {
        self.flags & u64::from(flag as u32) != 0
    }

    pub fn is_handler(&self) -> bool {
        self.handler > libc::SIG_IGN
    }
}

/// `stack_t`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct AltStack {
    pub base: usize,
    pub flags: i32,
    pub padding: i32,
    pub size: usize,
}

impl AltStack {
    pub const DISABLED: Self = Self { base: 0, flags: libc::SS_DISABLE, padding: 0, size: 0 };

    pub fn contains(&self, sp: usize) -> bool {
        sp > self.base && sp - self.base <= self.size
    }

    /// Whether a thread with this stack pointer counts as running on it.
    pub fn is_in_use(&self, sp: usize) -> bool {
        self.flags & SS_AUTODISARM == 0 && self.contains(sp)
    }
}

plain!(SigSet, SigInfo, Action, AltStack);

pub fn swap_action(signal: Signal, action: &Action) -> Action {
    let mut old = Action::default();
    let _ = Call::new(libc::SYS_rt_sigaction, [signal as usize, input(action), output(&mut old), 8]).make();
    old
}

pub fn action(signal: Signal) -> Action {
    let mut action = Action::default();
    let _ = Call::new(libc::SYS_rt_sigaction, [signal as usize, 0, output(&mut action), 8]).make();
    action
}

pub fn change_mask(how: i32, set: SigSet) -> SigSet {
    let mut old = SigSet::EMPTY;
    let _ = Call::new(libc::SYS_rt_sigprocmask, [how as usize, input(&set), output(&mut old), 8]).make();
    old
}

pub fn swap_mask(mask: SigSet) -> SigSet {
    change_mask(libc::SIG_SETMASK, mask)
}

/// Runs `work` with more signals blocked.
pub fn while_blocked<T>(set: SigSet, work: impl FnOnce() -> T) -> T {
    let old = change_mask(libc::SIG_BLOCK, set);
    let result = work();
    swap_mask(old);
    result
}

pub fn swap_alt_stack(stack: &AltStack) -> Result<AltStack, Errno> {
    let mut old = AltStack::DISABLED;
    Call::new(libc::SYS_sigaltstack, [input(stack), output(&mut old)]).make()?;
    old.flags &= !libc::SS_ONSTACK;
    Ok(old)
}

pub fn pending() -> SigSet {
    let mut set = SigSet::EMPTY;
    let _ = Call::new(libc::SYS_rt_sigpending, [output(&mut set), 8]).make();
    set
}

/// Takes a signal from the kernel's queues, if one is there.
pub fn take(set: SigSet) -> Option<SigInfo> {
    let mut info = SigInfo::default();
    let no_wait = [0_u64; 2];
    let call = Call::new(libc::SYS_rt_sigtimedwait, [input(&set), output(&mut info), input(&no_wait), 8]);
    call.make().is_ok().then_some(info)
}

pub fn queue_to_process(pid: i32, info: &SigInfo) -> Outcome {
    Call::new(libc::SYS_rt_sigqueueinfo, [pid as usize, info.signal as usize, input(info)]).make()
}

/// Queues a signal to the process's first kernel thread.
pub fn queue_to_carrier(pid: i32, info: &SigInfo) -> Outcome {
    let args = [pid as usize, pid as usize, info.signal as usize, input(info)];
    Call::new(libc::SYS_rt_tgsigqueueinfo, args).make()
}

pub fn send(pid: i32, tid: i32, signal: Signal) {
    let _ = Call::new(libc::SYS_tgkill, [pid as usize, tid as usize, signal as usize]).make();
}
