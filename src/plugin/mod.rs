//! Policies in C, which `include/uthread_policy.h` describes.
//!
//! `load` brings one into the process, `adapter` makes a `Policy` of its callbacks, and `referee` keeps
//! its own record of who is ready, so that a faulty policy is named and never harms the runtime.

mod abi;
mod adapter;
mod load;
mod referee;
mod trial;

pub use load::{claim, load};

use crate::config::Settings;
use crate::policy::Policy;

/// The policy that has been loaded, if any. The runtime is starting.
pub fn policy(settings: &Settings, seed: u64) -> Option<Box<dyn Policy>> {
    let loaded = load::loaded()?;
    let policy = adapter::Adapter::new(loaded, settings, seed);
    Some(if loaded.is_on_trial { Box::new(trial::Trial { policy, seed }) } else { Box::new(policy) })
}
