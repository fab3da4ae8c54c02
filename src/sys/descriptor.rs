//! How the library describes its threads to a reader in another process: `uthread ps` or `uthread debug`.
//!
//! It gives only addresses and offsets, once, so a run pays nothing for it. The command compiles this
//! file too.

use std::sync::atomic::{AtomicU64, AtomicUsize};

/// Changes with anything in this file, and with the meaning of what it points to.
pub const VERSION: u64 = 1;

/// Exported as `uthread_descriptor`.
#[repr(C)]
pub struct Descriptor {
    pub version: u64,
    /// The address of the [`Layout`], or 0 until the runtime has started.
    pub layout: AtomicUsize,
    /// The [`Notice`] for which the process has stopped itself, or 0.
    pub notice: AtomicU64,
    /// The id of the thread that the notice is about.
    pub subject: AtomicU64,
    pub debugger: Debugger,
}

/// What a debugger writes, so that a seeded run can discount it.
#[repr(C)]
pub struct Debugger {
    /// Not 0 while it wants notices.
    pub attached: AtomicU64,
    /// How often it has stopped the process.
    pub stops: AtomicU64,
    /// How many of those stops could make a thread that computes look like one that spins.
    pub disturbances: AtomicU64,
    /// The nanoseconds for which it has kept the process stopped.
    pub paused: AtomicU64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u64)]
pub enum Notice {
    /// The runtime is about to read or rewrite the program's code, which must be free of breakpoints.
    CodeOpened = 1,
    CodeClosed,
    Deadlock,
    /// Exploration has taken a thread off the CPU, so that others run through the window this opens.
    Held,
}

/// The addresses of a vector's pointer and of its length.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Vector {
    pub pointer: usize,
    pub length: usize,
}

/// Every field is a word, so that a reader can copy it as such.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Layout {
    /// The address of a byte that equals `active_mode` unless this is a forked child without a runtime.
    pub mode: usize,
    pub active_mode: usize,
    pub is_seeded: usize,
    /// The address of the one real signal handler.
    pub handler: usize,
    pub carrier: CarrierLayout,
    /// Pointers to threads, and nulls.
    pub threads: Vector,
    pub thread: ThreadLayout,
    pub context: ContextLayout,
    pub queues: QueueLayout,
    /// The addresses of the runtime's origin on the monotonic clock, and of the time after that up to
    /// which the running thread has been charged.
    pub clock_origin: usize,
    pub charged_until: usize,
}

/// Addresses.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct CarrierLayout {
    /// A byte that is 0 while the runtime runs.
    pub selector: usize,
    /// A pointer to the current thread's context.
    pub current: usize,
    /// The assembly of the ways in and out, and the instruction with which every way out starts.
    pub gate_start: usize,
    pub gate_end: usize,
    pub way_out: usize,
}

/// Offsets into a thread.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct ThreadLayout {
    pub size: usize,
    pub id: usize,
    pub tid: usize,
    pub name: usize,
    pub is_named: usize,
    pub cpu: usize,
    /// A byte that is a `WaitKind`, or else `not_blocked`.
    pub blocked: usize,
    pub not_blocked: usize,
    /// The 32-bit number of its node in a wait queue, counted from 1, or else 0.
    pub node: usize,
    /// The lock that it has asked glibc for, shifted left by two bits.
    pub want: usize,
    pub context: usize,
}

/// Offsets into a context, which starts with the registers in the order of the kernel's `sigcontext`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct ContextLayout {
    /// A byte that is `saved_by_call` if the thread called the runtime, and `saved_in_full` if a signal
    /// stopped it.
    pub saved: usize,
    pub saved_by_call: usize,
    pub saved_in_full: usize,
    pub fs_base: usize,
    pub xmm: usize,
    /// A pointer to the `xsave` area of a context that is saved in full.
    pub xstate: usize,
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct QueueLayout {
    pub nodes: Vector,
    pub node_size: usize,
    /// The offset of the address that a node waits on. Its top two bits are tags.
    pub key: usize,
}
