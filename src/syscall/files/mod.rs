//! The calls on files, sockets and descriptors.

pub mod descriptors;
pub mod epoll;
pub mod procfs;
pub mod readiness;
pub mod sockets;
pub mod splice;
pub mod storage;
mod terminal;
pub mod transfer;
pub mod unpollable;
pub mod uring;
mod userfault;
mod waiting;
