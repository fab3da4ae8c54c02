//! The runtime's own record of what a policy in C has been told and has chosen, and the verdict on a fault.

use super::abi::{self, REASONS};
use crate::observe::{backtrace, say};
use crate::policy::Slot;
use crate::sys::context::Registers;
use crate::sys::foreign::{Mishap, PATIENCE_SECONDS};
use crate::sys::raw;
use crate::sys::signal::SigInfo;
use std::cell::UnsafeCell;
use std::ffi::{CStr, c_char};
use std::fmt::Write;

const FAULT_STATUS: i32 = 125;
const REMEMBERED: usize = 16;
const SHOWN_CALLS: usize = 12;
const SHOWN_FRAMES: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Gone,
    /// Running or blocked.
    Out,
    Ready,
    /// Ready since before the last [`Referee::overdue`].
    Waiting,
}

#[derive(Clone, Copy)]
pub enum Step {
    Admit,
    Retire,
    Ready(u8),
    Pick,
}

pub struct Referee {
    policy: String,
    standings: Vec<Standing>,
    /// C strings, with room for `thread-N`.
    names: Vec<[u8; 32]>,
    admitted: u64,
    steps: [(Step, Slot); REMEMBERED],
    taken: usize,
}

struct Shared(UnsafeCell<Referee>);

// SAFETY: only the carrier uses it.
unsafe impl Sync for Shared {}

static REFEREE: Shared = Shared(UnsafeCell::new(Referee::new(String::new())));

/// `work` must not call the policy, which could come back here for a name or with a fault.
#[inline(always)]
pub fn with<T>(work: impl FnOnce(&mut Referee) -> T) -> T {
    // SAFETY: the runtime is never re-entered, and by the rule above no two of these overlap.
    work(unsafe { &mut *REFEREE.0.get() })
}

impl Referee {
    pub const fn new(policy: String) -> Self {
        let steps = [(Step::Pick, 0); REMEMBERED];
        Self { policy, standings: Vec::new(), names: Vec::new(), admitted: 0, steps, taken: 0 }
    }

    #[inline(always)]
    fn note(&mut self, step: Step, thread: Slot) {
        self.steps[self.taken % REMEMBERED] = (step, thread);
        self.taken += 1;
    }

    pub fn admit(&mut self, thread: Slot) {
        let count = self.standings.len().max(thread as usize + 1);
        self.standings.resize(count, Standing::Gone);
        self.names.resize(count, [0; 32]);
        self.standings[thread as usize] = Standing::Out;
        match self.admitted {
            0 => self.rename(thread, &[b"main"]),
            number => self.rename(thread, &[b"thread-", itoa::Buffer::new().format(number).as_bytes()]),
        }
        self.admitted += 1;
        self.note(Step::Admit, thread);
    }

    pub fn rename(&mut self, thread: Slot, parts: &[&[u8]]) {
        let mut bytes = parts.iter().copied().flatten();
        self.names[thread as usize] = std::array::from_fn(|_| bytes.next().copied().unwrap_or(0));
    }

    pub fn retire(&mut self, thread: Slot) {
        self.standings[thread as usize] = Standing::Gone;
        self.note(Step::Retire, thread);
    }

    #[inline(always)]
    pub fn ready(&mut self, thread: Slot, reason: u8) {
        self.standings[thread as usize] = Standing::Ready;
        self.note(Step::Ready(reason), thread);
    }

    /// Ends the process unless the choice is a ready thread. The runtime asks only when there is one.
    #[inline(always)]
    pub fn picked(&mut self, thread: Slot) {
        self.note(Step::Pick, thread);
        match self.standings.get_mut(thread as usize) {
            Some(standing @ (Standing::Ready | Standing::Waiting)) => *standing = Standing::Out,
            _ => self.reject(thread),
        }
    }

    #[cold]
    fn reject(&self, thread: Slot) -> ! {
        let ready = self
            .standings
            .iter()
            .position(|standing| matches!(standing, Standing::Ready | Standing::Waiting));
        let (chosen, ready) =
            (self.describe(thread), self.describe(ready.map_or(abi::NONE, |ready| ready as Slot)));
        self.convict(&match self.standings.get(thread as usize) {
            _ if thread == abi::NONE => {
                format!("has lost a thread: pick() returned {chosen}, but {ready} is ready")
            }
            Some(Standing::Out) => {
                format!("picked a thread that is not ready: pick() returned {chosen}, which is blocked")
            }
            Some(_) => {
                format!("picked a thread that is not ready: pick() returned {chosen}, which has exited")
            }
            None => format!(
                "picked a thread that is not ready: pick() returned {thread}, and no thread has that id"
            ),
        })
    }

    /// A thread that has been ready ever since the last call.
    pub fn overdue(&mut self) -> Option<Slot> {
        let found = self.standings.iter().position(|&standing| standing == Standing::Waiting);
        self.standings
            .iter_mut()
            .filter(|standing| **standing == Standing::Ready)
            .for_each(|s| *s = Standing::Waiting);
        found.map(|thread| thread as Slot)
    }

    pub fn slots(&self) -> usize {
        self.standings.len()
    }

    pub fn convict_of_losing(&self, thread: Slot) -> ! {
        let thread = self.describe(thread);
        self.convict(&format!("has lost a thread: {thread} is ready, but pick() would never return it"))
    }

    fn name(&self, thread: Slot) -> Option<&CStr> {
        CStr::from_bytes_until_nul(self.names.get(thread as usize)?).ok()
    }

    fn describe(&self, thread: Slot) -> String {
        match self.name(thread) {
            Some(name) => format!("{thread} ({})", name.to_string_lossy().escape_debug()),
            None if thread == abi::NONE => "UTHREAD_NONE".into(),
            None => thread.to_string(),
        }
    }

    fn convict(&self, fault: &str) -> ! {
        let mut text = format!("policy {} {fault}", self.policy.escape_debug());
        text += if self.taken > 0 {
            "\nThe last decisions, oldest first, each with the id and its latest name:"
        } else {
            ""
        };
        for index in self.taken.saturating_sub(SHOWN_CALLS)..self.taken {
            let (step, thread) = self.steps[index % REMEMBERED];
            let thread = self.describe(thread);
            let _ = match step {
                Step::Admit => write!(text, "\n  admit   {thread}"),
                Step::Retire => write!(text, "\n  retire  {thread}"),
                Step::Ready(reason) => {
                    write!(text, "\n  ready   {thread}, UTHREAD_{}", REASONS[usize::from(reason)])
                }
                Step::Pick => write!(text, "\n  pick -> {thread}"),
            };
        }
        refuse(&text)
    }
}

pub fn refuse(problem: &str) -> ! {
    say(&format!("uthread: {problem}\n"));
    raw::exit_group(FAULT_STATUS)
}

/// The header's `uthread_name`.
pub extern "C" fn name(thread: Slot) -> *const c_char {
    with(|referee| referee.name(thread).unwrap_or(c"").as_ptr())
}

pub fn judge(callback: u8, mishap: Mishap, registers: &Registers) -> ! {
    let callback = abi::callback_name(callback);
    let mut fault = match mishap {
        Mishap::NoReturn => {
            format!("is stuck in {callback}(), which has not returned in {PATIENCE_SECONDS} s")
        }
        Mishap::Signal(info) => format!("crashed in {callback}(): {}", explain(&info)),
    };
    // An `abort` lies beneath several frames of the C library, so the policy's own are the ones to show.
    let frames = backtrace(&registers.by_dwarf_number());
    for frame in &frames[frames.len().saturating_sub(SHOWN_FRAMES)..] {
        let _ = write!(fault, "\n  in {frame}");
    }
    with(|referee| referee.convict(&fault))
}

fn explain(info: &SigInfo) -> String {
    match info.signal {
        libc::SIGSEGV => format!("segmentation fault (SIGSEGV) at address {:#x}", info.fault_address()),
        libc::SIGBUS => format!("bus error (SIGBUS) at address {:#x}", info.fault_address()),
        libc::SIGFPE => "arithmetic fault (SIGFPE), such as a division by zero".into(),
        libc::SIGABRT => "it aborted (SIGABRT)".into(),
        libc::SIGILL => {
            "illegal instruction (SIGILL), which a compiler also puts at undefined behaviour".into()
        }
        other => format!("signal {other}"),
    }
}
