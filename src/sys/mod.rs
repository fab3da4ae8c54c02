//! Assembly, raw system calls and the allocator.

pub mod hidden;
