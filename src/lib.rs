//! `libuthread.so`: runs a program's pthreads as user-level threads on one kernel thread.
//!
//! Each layer uses only those below it: `interpose`, `syscall`, `runtime`, `code`, `observe`,
//! `policy`, `config`, `sys`.
// Unit tests run on kernel threads, so they leave out the exported symbols and all that those reach.
#![cfg_attr(test, allow(dead_code, unused_imports, unused_macros))]

#[cfg(not(all(target_os = "linux", target_arch = "x86_64", target_env = "gnu")))]
compile_error!("uthread needs x86-64 Linux with glibc");

mod code;
mod config;
#[cfg(not(test))]
mod interpose;
mod observe;
mod plugin;
mod policy;
mod runtime;
mod sys;
mod syscall;
