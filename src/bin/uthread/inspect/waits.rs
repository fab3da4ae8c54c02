//! What a blocked thread waits for.

use std::io;

use libc::user_regs_struct;

use super::memory::{Memory, elements, word};
use crate::descriptor::Layout;
use crate::observe::event::WaitKind::{
    self, Condvar, Futex, Io, Join, Mutex, Rwlock, Signal, Sleep, Syscall,
};
use crate::observe::text::wait_words;

/// Where glibc's mutex keeps its owner's id.
const OWNER: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Wait {
    pub(super) kind: WaitKind,
    pub(super) address: usize,
    /// The id, as the program sees it, of a mutex's owner or of the thread being joined.
    pub(super) other: i32,
    /// The number and first argument of the system call that it is in.
    pub(super) call: Option<(i64, i32)>,
}

pub(super) struct Queues(Vec<u8>);

impl Queues {
    pub fn read(memory: &Memory, layout: &Layout) -> io::Result<Self> {
        elements(memory, layout.queues.nodes, layout.queues.node_size).map(Self)
    }
}

impl Wait {
    /// The wait of a kernel thread that `ptrace` has interrupted, if it was in a system call.
    pub(super) fn in_kernel(registers: &user_regs_struct) -> Option<Self> {
        let call = Some((registers.orig_rax as i64, registers.rdi as i32)).filter(|call| call.0 >= 0);
        call.map(|_| Self { kind: Syscall, address: 0, other: 0, call })
    }

    pub(super) fn decode(
        memory: &Memory,
        layout: &Layout,
        queues: &Queues,
        bytes: &[u8],
        call: Option<(i64, i32)>,
    ) -> Option<Self> {
        let code = Some(bytes[layout.thread.blocked])
            .filter(|&code| usize::from(code) != layout.thread.not_blocked)?;
        let kinds = [Mutex, Condvar, Rwlock, Join, Futex, Sleep, Io, Signal];
        let kind = kinds.into_iter().find(|&kind| kind as u8 == code).unwrap_or(Syscall);
        let (node, wanted) =
            (word(bytes, layout.thread.node) as u32 as usize, word(bytes, layout.thread.want) >> 2);
        let key =
            |index: usize| word(&queues.0, index * layout.queues.node_size + layout.queues.key) << 2 >> 2;
        let address = match kind {
            Mutex | Rwlock if wanted != 0 => wanted,
            _ => node.checked_sub(1).map_or(0, key),
        };
        let id_at = |address| memory.read(address).map_or(0, i32::from_ne_bytes);
        let other = match kind {
            Mutex => id_at(address + OWNER),
            Join => id_at(address),
            _ => 0,
        };
        Some(Self { kind, address, other, call })
    }

    /// As in a trace.
    pub fn kind(&self) -> &'static str {
        wait_words(self.kind).0
    }
}
