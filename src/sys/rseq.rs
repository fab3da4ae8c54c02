//! The carrier's restartable-sequence area, in which the kernel keeps the number of its CPU.

use super::raw::Call;
use super::user;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The least that can be registered.
pub const SIZE: usize = 32;
pub const UNREGISTER: usize = 1;
/// The signature that glibc registers its areas with.
const SIGNATURE: usize = 0x5305_3053;

/// Where glibc keeps a thread's area, from its thread pointer. 0 if it has none.
static OFFSET: AtomicUsize = AtomicUsize::new(0);
/// The size that glibc registers, which a later call must repeat.
static REGISTERED_SIZE: AtomicUsize = AtomicUsize::new(SIZE);

/// This calls the loader, so the runtime must not.
pub fn prepare() {
    // SAFETY: the name is a C string, and the symbol a `ptrdiff_t`.
    let offset =
        unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__rseq_offset".as_ptr()).cast::<usize>().as_ref() };
    OFFSET.store(offset.copied().unwrap_or(0), Relaxed);
    // SAFETY: the name is a C string, and the symbol an `unsigned int`.
    let size = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__rseq_size".as_ptr()).cast::<u32>().as_ref() };
    REGISTERED_SIZE.store(size.map_or(SIZE, |&size| SIZE.max(size as usize)), Relaxed);
}

/// Registers or unregisters glibc's area in the thread with this thread pointer.
pub fn set_registered(thread_pointer: usize, registered: bool) {
    let area = thread_pointer.wrapping_add(OFFSET.load(Relaxed));
    if area != thread_pointer {
        let _ = Call::new(
            libc::SYS_rseq,
            [area, REGISTERED_SIZE.load(Relaxed), if registered { 0 } else { UNREGISTER }, SIGNATURE],
        )
        .make();
    }
}

/// If `rip` is inside the restartable sequence that `area` names, moves it to the abort handler, as the
/// kernel does for the thread that it knows.
pub fn abort_sequence(area: usize, rip: &mut usize) {
    let pointer = area + 8;
    if area != 0
        && let Ok(Some([_, start, length, abort])) =
            user::read(pointer).and_then(user::read_optional::<[usize; 4]>)
    {
        let _ = user::write(pointer, 0_usize);
        if rip.wrapping_sub(start) < length {
            *rip = abort;
        }
    }
}
