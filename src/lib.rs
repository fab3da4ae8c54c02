//! `libuthread.so`: runs a program's pthreads as user-level threads on one kernel thread.
#![allow(dead_code)]

mod config;
mod observe;
mod policy;
mod sys;
