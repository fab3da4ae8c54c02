//! What the runtime tells its observers.

/// A thread's number in order of creation. The main thread is 0, and none is reused.
pub type ThreadId = u64;

/// A thread's name as the kernel keeps it: up to 15 arbitrary bytes, padded with zeros.
pub type Name = [u8; 16];

/// What a blocked thread waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaitKind {
    Mutex,
    Condvar,
    Rwlock,
    Join,
    /// Any other futex: a semaphore, a barrier, or a lock of the program's own making.
    Futex,
    Sleep,
    Io,
    Signal,
    /// A system call that a helper kernel thread makes on its behalf.
    Syscall,
}

/// Why a thread left the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Its slice ran out, or an exploring policy found it polling.
    Expired,
    /// The policy preferred a thread that had just become ready.
    Displaced,
    /// An exploring policy chose another thread at a switch point.
    Point,
    /// An exploring policy holds it back, at a breakpoint or as a stall.
    Held,
    Yielded,
    /// It was found spinning, and made to yield.
    Spun,
    Blocked(WaitKind),
    Exited,
}

/// One change of a thread's state. The first two are `Created` and `Started` for the main thread.
/// A thread that stops and is picked again at once causes no event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The thread exists and is ready. Until it is renamed it has no name of its own.
    Created {
        parent: Option<ThreadId>,
    },
    Renamed(Name),
    /// The address of the function that the new thread will run.
    StartsAt(usize),
    /// From now on each of its jobs has this deadline. A period of 0 ends that.
    Reserved {
        deadline: u64,
        period: u64,
    },
    /// From blocked to ready. `by` is `None` for a timeout, I/O or an outside signal.
    Woken {
        by: Option<ThreadId>,
    },
    Started {
        level: Option<u8>,
    },
    /// The running thread goes on at another level.
    Moved {
        level: Option<u8>,
    },
    Stopped(Stop),
}

/// A stopped thread's registers by DWARF number: rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8 to r15,
/// then rip.
pub type Registers = [u64; 17];

/// Reads a word of the program's memory, or gives `None` where nothing is mapped.
pub type ReadWord = fn(usize) -> Option<u64>;
