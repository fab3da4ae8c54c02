//! Spin loops: finding them in a stopped thread, and patching them to enter the runtime.

mod detour;
mod execute;
mod flags;
mod judge;
mod machine;
mod patches;

pub use judge::Loop;
pub(super) use judge::examine;
pub use patches::Lap;
pub(super) use patches::Patches;
