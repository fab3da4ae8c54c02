//! The program's seccomp filters.
//!
//! The kernel judges the calls that the runtime makes, which are not always those that the program made.
//! So the library keeps a copy of each filter that it sees installed. With those it judges the program's
//! own calls as the kernel would have, and knows in advance whether the runtime's will be refused.

mod bpf;
pub mod own_calls;

use super::raw::{Call, Outcome, input};
use super::signal::SigInfo;
use super::user;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

const LONGEST_FILTER: usize = libc::BPF_MAXINSNS as usize;
const AUDIT_ARCH_X86_64: u32 = 0xc000_003e;
/// The code of a `SIGSYS` that a filter has raised.
const SYS_SECCOMP: u32 = 1;
const HIGHEST_ERRNO: u16 = 4095;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Allow,
    /// A tracer or a supervising process decides.
    Refer,
    /// The call returns minus this, which may be 0.
    Fail(u16),
    /// `SIGSYS`, with this for its `si_errno`.
    Trap(u16),
    KillThread,
    KillProcess,
}

struct Link {
    code: &'static [u64],
    earlier: Filters,
}

/// A thread's filters, latest first. They are never removed.
#[derive(Clone, Copy, Default)]
pub struct Filters(Option<&'static Link>);

/// The kernel applies every thread's filters to the carrier. They outlive a `fork`.
static CARRIERS: AtomicPtr<Link> = AtomicPtr::new(std::ptr::null_mut());

impl Filters {
    pub fn of_carrier() -> Self {
        // SAFETY: links are leaked, and never change.
        Self(unsafe { CARRIERS.load(Relaxed).as_ref() })
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0.is_none()
    }

    /// These, and the one that the carrier got last.
    pub fn with_latest(self) -> Self {
        Self::of_carrier()
            .0
            .map_or(self, |latest| Self(Some(Box::leak(Box::new(Link { code: latest.code, earlier: self })))))
    }

    /// Judges a call whose `syscall` instruction ends at `address`.
    pub fn judge(self, call: &Call, address: usize) -> Verdict {
        let [a, b, c, d, e, f] = call.args;
        let fields =
            [call.number as u32 as usize | (AUDIT_ARCH_X86_64 as usize) << 32, address, a, b, c, d, e, f];
        let data = std::array::from_fn(|index| (fields[index / 2] >> (index % 2 * 32)) as u32);
        let results =
            std::iter::successors(self.0, |link| link.earlier.0).map(|link| bpf::run(link.code, &data));
        let action = |result: u32| result & libc::SECCOMP_RET_ACTION_FULL;
        let result = results.min_by_key(|&result| action(result) as i32).unwrap_or(libc::SECCOMP_RET_ALLOW);
        match action(result) {
            libc::SECCOMP_RET_ALLOW | libc::SECCOMP_RET_LOG => Verdict::Allow,
            libc::SECCOMP_RET_TRACE | libc::SECCOMP_RET_USER_NOTIF => Verdict::Refer,
            libc::SECCOMP_RET_ERRNO => Verdict::Fail((result as u16).min(HIGHEST_ERRNO)),
            libc::SECCOMP_RET_TRAP => Verdict::Trap(result as u16),
            libc::SECCOMP_RET_KILL_THREAD => Verdict::KillThread,
            _ => Verdict::KillProcess,
        }
    }
}

/// What the kernel will say to a call that the library makes, as far as that is known.
pub fn judge_own(call: &Call) -> Verdict {
    Filters::of_carrier().judge(call, judge_own as *const () as usize)
}

/// For a call that the runtime can do without: whether it is safe to make one with this number.
#[inline]
pub fn permits(number: libc::c_long) -> bool {
    Filters::of_carrier().is_empty() || judge_own(&Call::new(number, [])) == Verdict::Allow
}

/// The signal for a trapped call whose instruction ends at `address`.
pub fn trap_signal(address: usize, number: libc::c_long, data: u16) -> SigInfo {
    let mut words = [0_u32; 32];
    words[..3].copy_from_slice(&[libc::SIGSYS as u32, data.into(), SYS_SECCOMP]);
    words[4..8].copy_from_slice(&[address as u32, (address >> 32) as u32, number as u32, AUDIT_ARCH_X86_64]);
    // SAFETY: a `siginfo_t` is integers.
    unsafe { std::mem::transmute(words) }
}

/// The call's number and the filter's data, if it is such a signal.
pub fn trapped_call(info: &SigInfo) -> Option<(u32, u16)> {
    // SAFETY: a `siginfo_t` is integers, with no gaps.
    let [signal, data, code, _, _, _, number, ..]: [u32; 32] = unsafe { std::mem::transmute(*info) };
    (signal == libc::SIGSYS as u32 && code == SYS_SECCOMP).then_some((number, data as u16))
}

/// A call that installs a filter.
#[derive(Clone, Copy)]
pub struct Request {
    /// The address of its `struct sock_fprog`.
    program: usize,
    flags: u64,
}

impl Request {
    pub fn of(call: &Call) -> Option<Self> {
        let flags = match (call.number, call.int(0)) {
            (libc::SYS_seccomp, mode) if mode as u32 == libc::SECCOMP_SET_MODE_FILTER => call.args[1] as u64,
            (libc::SYS_prctl, libc::PR_SET_SECCOMP) if call.args[1] == libc::SECCOMP_MODE_FILTER as usize => {
                0
            }
            _ => return None,
        };
        Some(Self { program: call.args[2], flags })
    }

    pub fn is_for_every_thread(self) -> bool {
        self.flags & libc::SECCOMP_FILTER_FLAG_TSYNC != 0
    }

    /// Runs `work` as if the carrier had the filter already. `None` if it cannot be read. Only the running
    /// runtime may call this, since it alone survives a bad address.
    pub fn suppose<T>(self, work: impl FnOnce() -> T) -> Option<T> {
        let [length, start] = user::read::<[usize; 2]>(self.program).ok()?;
        let addresses =
            (start..).step_by(size_of::<u64>()).take(usize::from(length as u16).min(LONGEST_FILTER));
        let code: Vec<u64> = addresses.map(user::read).collect::<Result<_, _>>().ok()?;
        let link = Box::leak(Box::new(Link { code: code.leak(), earlier: Filters::of_carrier() }));
        let earlier = CARRIERS.swap(link, Relaxed);
        let result = work();
        CARRIERS.store(earlier, Relaxed);
        Some(result)
    }

    /// Installs the filter with `make`, and adds it to the carrier's. Tells whether that happened.
    pub fn carry_out(self, make: impl FnOnce() -> Outcome) -> (Outcome, bool) {
        // Until the kernel has accepted the filter, its address may be bad. Afterwards, the heap may not grow.
        let mut code = Vec::with_capacity(LONGEST_FILTER);
        let mut link = Box::new(Link { code: &[], earlier: Filters::of_carrier() });
        let outcome = make();
        // A positive result is a listener, or else a thread that could not be given the filter.
        let has_listener = self.flags & libc::SECCOMP_FILTER_FLAG_NEW_LISTENER != 0;
        if !outcome.is_ok_and(|result| result == 0 || has_listener) {
            return (outcome, false);
        }
        // SAFETY: the kernel has just read the same structure and instructions.
        unsafe {
            let program = (self.program as *const libc::sock_fprog).read_unaligned();
            let length = usize::from(program.len).min(LONGEST_FILTER);
            code.extend((0..length).map(|index| program.filter.cast::<u64>().add(index).read_unaligned()));
        }
        link.code = code.leak();
        CARRIERS.store(input(Box::leak(link)) as *mut Link, Relaxed);
        (outcome, true)
    }
}
