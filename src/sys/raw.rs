//! System calls made without glibc: no `errno`, no cancellation, no interposition.

use super::Errno;
use libc::c_long;
use std::arch::{asm, global_asm};
use std::sync::atomic::AtomicBool;

pub type Outcome = Result<usize, Errno>;

/// A system call and its arguments.
///
/// Making one is as safe as its arguments. They are either the program's own, which it would have
/// handed to the kernel anyway, or addresses of the caller's live locals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    pub number: c_long,
    pub args: [usize; 6],
}

/// How a call ended when a signal was allowed to cut it short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Done(Outcome),
    /// The signal came first, and the kernel never saw the call.
    NotStarted,
    /// `restartable` says whether the kernel would restart the call under `SA_RESTART`.
    Interrupted {
        restartable: bool,
    },
}

/// The length of the `syscall` instruction.
pub const INSTRUCTION: usize = 2;

const NOT_STARTED: isize = -4000;
const RESTARTABLE: isize = -4001;

impl Call {
    #[inline]
    pub fn new<const N: usize>(number: c_long, given: [usize; N]) -> Self {
        Self { number, args: std::array::from_fn(|i| if i < N { given[i] } else { 0 }) }
    }

    /// The same call with one argument replaced.
    #[inline]
    pub fn with(mut self, index: usize, value: usize) -> Self {
        self.args[index] = value;
        self
    }

    /// The same call with one more flag in an argument.
    pub fn with_flag(self, index: usize, flag: i32) -> Self {
        self.with(index, self.args[index] | flag as usize)
    }

    /// An argument that the kernel declares as `int`, whose upper half it ignores.
    #[inline]
    pub fn int(&self, index: usize) -> i32 {
        self.args[index] as i32
    }

    #[inline]
    pub fn make(&self) -> Outcome {
        let [a, b, c, d, e, f] = self.args;
        let result: isize;
        // SAFETY: see the type's documentation. The instruction changes only rax, rcx and r11.
        unsafe {
            asm!("syscall", inlateout("rax") self.number as isize => result, in("rdi") a, in("rsi") b,
                in("rdx") c, in("r10") d, in("r8") e, in("r9") f, out("rcx") _, out("r11") _,
                options(nostack));
        }
        decode(result)
    }

    /// Makes the call unless `stop` is set. A handler that sets `stop` and calls [`cut_short`] ends
    /// it at any moment, with no window between the test and the call.
    #[inline]
    pub fn make_unless(&self, stop: &AtomicBool) -> Ending {
        // SAFETY: as for `make`; the routine reads six words and one flag.
        match unsafe { uthread_guarded(self.number, &self.args, stop) } {
            NOT_STARTED => Ending::NotStarted,
            RESTARTABLE => Ending::Interrupted { restartable: true },
            result if result == -libc::EINTR as isize => Ending::Interrupted { restartable: false },
            result => Ending::Done(decode(result)),
        }
    }
}

#[inline]
pub fn decode(result: isize) -> Outcome {
    if (-4095..0).contains(&result) {
        Err(Errno::from_raw_os_error(-result as i32))
    } else {
        Ok(result as usize)
    }
}

#[inline]
pub fn encode(outcome: Outcome) -> usize {
    outcome.unwrap_or_else(|errno| -errno.raw_os_error() as usize)
}

/// The address of a local, as a system-call argument that the kernel reads.
pub fn input<T: ?Sized>(value: &T) -> usize {
    std::ptr::from_ref(value).cast::<u8>().expose_provenance()
}

/// The address of a local, as a system-call argument that the kernel writes.
pub fn output<T: ?Sized>(value: &mut T) -> usize {
    std::ptr::from_mut(value).cast::<u8>().expose_provenance()
}

pub fn exit_group(status: i32) -> ! {
    loop {
        let _ = Call::new(libc::SYS_exit_group, [status as usize]).make();
    }
}

/// Reads a `SOL_SOCKET` option, whose value is integers.
pub fn socket_option<T: Default + super::user::Plain>(fd: i32, option: i32) -> Result<T, Errno> {
    let (mut value, mut size) = (T::default(), size_of::<T>() as u32);
    let args =
        [fd as usize, libc::SOL_SOCKET as usize, option as usize, output(&mut value), output(&mut size)];
    Call::new(libc::SYS_getsockopt, args).make().map(|_| value)
}

/// Makes an interrupted [`Call::make_unless`] return, instead of entering or restarting its call.
pub(super) fn cut_short(registers: &mut super::context::Registers) {
    let end = uthread_guarded_end as *const () as usize;
    if (uthread_guarded_test as *const () as usize..end).contains(&registers.rip) {
        // `syscall` leaves its return address in rcx, which tells a restart from a first try.
        registers.rax = if registers.rcx == end { RESTARTABLE } else { NOT_STARTED } as usize;
        registers.rip = end;
    }
}

unsafe extern "C" {
    fn uthread_guarded(number: c_long, args: &[usize; 6], stop: &AtomicBool) -> isize;
    fn uthread_guarded_test();
    fn uthread_guarded_end();
}

// Dropping a descriptor makes the standard library call `close`, and in debug builds `fcntl`. glibc's
// are cancellation points and may be patched, so the library has private ones.
#[cfg(not(test))]
global_asm!(
    ".globl close, fcntl",
    ".hidden close, fcntl",
    "close: mov eax, {close}",
    "syscall",
    "ret",
    "fcntl: mov eax, {fcntl}",
    "syscall",
    "ret",
    close = const libc::SYS_close,
    fcntl = const libc::SYS_fcntl,
);

global_asm!(
    ".globl uthread_guarded, uthread_guarded_test, uthread_guarded_end",
    ".hidden uthread_guarded, uthread_guarded_test, uthread_guarded_end",
    ".p2align 4",
    "uthread_guarded:",
    ".cfi_startproc",
    "mov rax, rdi",
    "mov r11, rdx",
    "mov rdi, [rsi]",
    "mov rdx, [rsi + 16]",
    "mov r10, [rsi + 24]",
    "mov r8, [rsi + 32]",
    "mov r9, [rsi + 40]",
    "mov rsi, [rsi + 8]",
    "xor ecx, ecx",
    "uthread_guarded_test:",
    "cmp byte ptr [r11], 0",
    "jne 2f",
    "syscall",
    "uthread_guarded_end:",
    "ret",
    "2: mov rax, {not_started}",
    "ret",
    ".cfi_endproc",
    not_started = const NOT_STARTED,
);

/// The first process of a PID namespace survives any signal that it sends itself, so it commits the fault
/// that raises `signal`. The kernel makes that fatal, since the caller has blocked every signal.
pub fn die_of_fault(signal: i32) -> ! {
    // SAFETY: none of these instructions completes.
    unsafe {
        match signal {
            libc::SIGSEGV => asm!("hlt"),
            libc::SIGILL => asm!("ud2"),
            libc::SIGTRAP => asm!("int3"),
            libc::SIGFPE => asm!("div {0:e}", in(reg) 0, out("eax") _, out("edx") _),
            _ => {}
        }
    }
    exit_group(128 + signal)
}
