//! Assembly, raw system calls and the allocator.

pub mod catch;
pub mod context;
pub mod debugger;
pub mod descriptor;
pub mod entry;
pub mod foreign;
pub mod fork;
pub mod fpu;
pub mod frame;
pub mod heap;
pub mod helper;
pub mod hidden;
pub mod hook;
pub mod image;
mod keys;
pub mod locking;
pub mod maps;
pub mod procfs;
pub mod raw;
pub mod rseq;
pub mod seccomp;
pub mod signal;
#[cfg(not(test))]
mod string;
pub mod tools;
pub mod user;

pub use rustix::io::Errno;

pub const PAGE: usize = 4096;

/// Marks a branch as one to keep out of the straight line of a hot path.
#[cold]
#[inline(always)]
pub fn rarely() {}
