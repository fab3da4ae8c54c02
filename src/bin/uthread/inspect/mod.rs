//! Looks into another process: stops it, and reads its memory and its user-level threads.

mod library;
mod maps;
mod memory;
mod namer;
mod retry;
mod threads;
mod tracee;
mod waits;

pub use self::library::Library;
pub use self::maps::{Maps, exported, symbols};
pub use self::memory::Memory;
pub use self::namer::Namer;
pub use self::retry::Retry;
pub use self::threads::{Saved, State, Thread};
pub use self::tracee::{Stop, TRAP_FLAG, Tracee};
