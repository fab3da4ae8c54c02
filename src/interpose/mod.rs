//! The exported symbols. They are thin: each forwards to glibc, or makes one call into the runtime.
//!
//! glibc's forced unwind crosses these functions when a thread exits or is cancelled, so they are
//! `C-unwind` and own nothing that has a destructor.

mod barrier;
mod c11;
mod clocks;
mod condvar;
mod cpus;
mod foresight;
mod launch;
mod layout;
mod locks;
mod mutex;
mod obstacles;
mod random;
mod real;
mod settings;
mod threadless;
mod threads;

#[ctor::ctor(unsafe)]
fn load() {
    crate::plugin::load(settings::get());
    random::seed_start_up_bytes();
    threadless::prepare();
    real::resolve_all();
    foresight::resolve();
    mutex::resolve();
}
