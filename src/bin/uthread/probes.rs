//! The threaded programs that `doctor` runs under the library. All but the first try something for which the
//! library leans on a private detail of glibc.

use std::ffi::c_void;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;
use std::{io, ptr, thread};

use clap::ValueEnum;

pub const SPINNERS: usize = 3;

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Probe {
    #[default]
    Turns,
    Stacks,
    Deadlock,
    Sites,
    Rseq,
}

impl Probe {
    pub fn run(self) -> ExitCode {
        let works = match self {
            Self::Turns => take_turns(),
            Self::Stacks => stack_is_kept(),
            Self::Deadlock => deadlock(),
            Self::Sites => site_is_patched(),
            Self::Rseq => thread::spawn(child_has_its_area).join().unwrap_or(false),
        };
        if works { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}

/// Each thread spins until all have started, which on one kernel thread takes preemption.
fn take_turns() -> bool {
    let started = AtomicUsize::new(0);
    thread::scope(|scope| {
        for _ in 0..SPINNERS {
            scope.spawn(|| {
                started.fetch_add(1, Ordering::Relaxed);
                while started.load(Ordering::Relaxed) < SPINNERS {
                    std::hint::spin_loop();
                }
            });
        }
    });
    true
}

/// glibc's own cache keeps no stack this large.
fn stack_is_kept() -> bool {
    const PAGE: usize = 4096;
    let thread = thread::Builder::new().stack_size(64 << 20).spawn(|| {
        let local = 0_u8;
        ptr::from_ref(std::hint::black_box(&local)) as usize
    });
    let Ok(Ok(address)) = thread.map(thread::JoinHandle::join) else { return false };
    // SAFETY: this only asks whether the page is mapped.
    unsafe { libc::msync((address & !(PAGE - 1)) as *mut c_void, PAGE, libc::MS_ASYNC) == 0 }
}

/// Joins a thread that wants this one's rwlock. The library ends the process if it sees that cycle, and a
/// sleeper, whose presence rules out any other finding, if it does not.
fn deadlock() -> bool {
    static mut LOCK: libc::pthread_rwlock_t = libc::PTHREAD_RWLOCK_INITIALIZER;
    thread::spawn(|| {
        (0..100).for_each(|_| thread::sleep(Duration::from_millis(50)));
        std::process::exit(1)
    });
    // SAFETY: the lock is initialised, and only glibc touches it.
    let take = || unsafe { libc::pthread_rwlock_wrlock(&raw mut LOCK) };
    take();
    let _ = thread::spawn(take).join();
    false
}

fn site_is_patched() -> bool {
    // SAFETY: a function's code is readable.
    let code = || unsafe { (libc::getppid as *const [u8; 16]).read_volatile() };
    let before = code();
    thread::spawn(std::os::unix::process::parent_id).join().is_ok() && code() != before
}

/// In a child of this thread, the kernel must know this thread's restartable-sequence area, if glibc has one.
fn child_has_its_area() -> bool {
    const LEAST_SIZE: u32 = 32;
    const SIGNATURE: u32 = 0x5305_3053;
    // SAFETY: the symbols have these types. The child makes two system calls, and registers nothing new.
    unsafe {
        let [offset, size] =
            [c"__rseq_offset", c"__rseq_size"].map(|name| libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()));
        let (Some(&offset), Some(&size @ 1..)) =
            (offset.cast::<isize>().as_ref(), size.cast::<u32>().as_ref())
        else {
            return true;
        };
        let area = (libc::pthread_self() as usize).wrapping_add_signed(offset);
        let (child, mut status) = (libc::fork(), -1);
        if child == 0 {
            let is_refused = libc::syscall(libc::SYS_rseq, area, size.max(LEAST_SIZE), 0, SIGNATURE) != 0;
            libc::_exit(i32::from(
                !is_refused || io::Error::last_os_error().raw_os_error() != Some(libc::EBUSY),
            ));
        }
        child > 0 && libc::waitpid(child, &mut status, 0) == child && status == 0
    }
}
