//! Thread stacks, and what the runtime must know of the program's mappings.

pub mod shared;
pub mod stacks;
