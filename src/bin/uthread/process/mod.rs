//! The programs that the command starts: their input, their output and their end.

mod capture;
mod descendants;
pub mod input;
pub mod interrupt;
mod standstill;
mod supervisor;

pub use self::capture::Capture;
pub use self::standstill::Standstill;
pub use self::supervisor::{Ending, Finished, Limits, Stream, capture, supervise};
