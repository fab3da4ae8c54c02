//! The exported symbols. They are thin: each forwards to glibc, or makes one call into the runtime.
//!
//! glibc's forced unwind crosses these functions when a thread exits or is cancelled, so they are
//! `C-unwind` and own nothing that has a destructor.

mod barrier;
mod c11;
mod clocks;
mod condvar;
mod launch;
mod locks;
mod mutex;
mod random;
mod real;
mod settings;
mod threads;

use crate::runtime::notes;

#[ctor::ctor(unsafe)]
fn load() {
    settings::get();
    real::resolve_all();
    mutex::resolve();
}

/// Lets an exploring policy switch threads before an operation on `object`.
#[inline(always)]
fn switch_point(object: usize) {
    if let Some(active) = notes::exploring() {
        crate::sys::rarely();
        active.enter(move |runtime| runtime.switch_point(object));
    }
}
