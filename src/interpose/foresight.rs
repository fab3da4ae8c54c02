//! What a program does before its first thread that bears on whether, when and how the runtime starts.
//!
//! Until then no system call is trapped, so these few library functions are the only view of it. `dlsym`
//! and `syscall` jump straight on to glibc's, since the one must know its caller and the other is often hot.

use super::launch::ensure_started;
use super::obstacles;
use crate::runtime::sched::user_side::{self, Mode};
use crate::sys::image::Image;
use crate::sys::raw::Call;
use crate::sys::seccomp::Request;
use crate::sys::{Errno, locking};
use std::arch::naked_asm;
use std::ffi::{CStr, c_char, c_int, c_long, c_void};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

static NEXT_DLSYM: AtomicUsize = AtomicUsize::new(0);
static NEXT_MLOCKALL: AtomicUsize = AtomicUsize::new(0);
static NEXT_PRCTL: AtomicUsize = AtomicUsize::new(0);
static NEXT_SYSCALL: AtomicUsize = AtomicUsize::new(0);

fn resolved(cell: &AtomicUsize, find: impl FnOnce() -> *mut c_void) -> usize {
    if cell.load(Relaxed) == 0 {
        cell.store(find() as usize, Relaxed);
    }
    cell.load(Relaxed)
}

fn next_dlsym() -> usize {
    // SAFETY: both strings are terminated.
    resolved(&NEXT_DLSYM, || unsafe {
        libc::dlvsym(libc::RTLD_NEXT, c"dlsym".as_ptr(), c"GLIBC_2.34".as_ptr())
    })
}

fn next(cell: &AtomicUsize, name: &CStr) -> usize {
    // SAFETY: the name is a C string.
    resolved(cell, || unsafe { libc::dlsym(libc::RTLD_NEXT, name.as_ptr()) })
}

/// Looking one up later would overwrite `dlerror`, and is not safe in a signal handler.
pub fn resolve() {
    next(&NEXT_SYSCALL, c"syscall");
    next(&NEXT_PRCTL, c"prctl");
    next(&NEXT_MLOCKALL, c"mlockall");
}

/// A library that looks `pthread_create` up, as jemalloc does, gets glibc's. The runtime catches the `clone`
/// of that one too, if it is running by then.
extern "C" fn before_dlsym(handle: *mut c_void, name: *const c_char, caller: usize) -> usize {
    // SAFETY: the program vouches for the name, and `environ` is only read.
    let (name, is_early) = unsafe { (CStr::from_ptr(name), libc::environ.is_null()) };
    let finds_glibcs = handle != libc::RTLD_DEFAULT && [c"pthread_create", c"thrd_create"].contains(&name);
    // This library and the sanitizers look up every function that they wrap, whether or not it is ever called.
    if finds_glibcs && !is_early && Image::own().segment_at(caller).is_none() && !obstacles::has_sanitizer() {
        ensure_started();
    }
    next_dlsym()
}

#[unsafe(no_mangle)]
#[unsafe(naked)]
extern "C" fn dlsym() {
    naked_asm!(
        ".cfi_startproc",
        "sub rsp, 24",
        ".cfi_adjust_cfa_offset 24",
        "mov [rsp], rdi",
        "mov [rsp + 8], rsi",
        "mov rdx, [rsp + 24]",
        "call {before}",
        "mov rdi, [rsp]",
        "mov rsi, [rsp + 8]",
        "add rsp, 24",
        ".cfi_adjust_cfa_offset -24",
        "jmp rax",
        ".cfi_endproc",
        before = sym before_dlsym,
    )
}

#[unsafe(no_mangle)]
#[unsafe(naked)]
extern "C" fn syscall() {
    naked_asm!(
        ".cfi_startproc",
        ".irp number, {seccomp}, {prctl}, {userfaultfd}",
        "cmp edi, \\number",
        "je {watched}",
        ".endr",
        "mov r11, [rip + {next}]",
        "test r11, r11",
        "jz {watched}",
        "jmp r11",
        ".cfi_endproc",
        seccomp = const libc::SYS_seccomp,
        prctl = const libc::SYS_prctl,
        userfaultfd = const libc::SYS_userfaultfd,
        next = sym NEXT_SYSCALL,
        watched = sym watched_syscall,
    )
}

type Syscall = extern "C-unwind" fn(c_long, usize, usize, usize, usize, usize, usize) -> c_long;

extern "C-unwind" fn watched_syscall(
    number: c_long,
    a: usize,
    b: usize,
    c: usize,
    d: usize,
    e: usize,
    f: usize,
) -> c_long {
    // SAFETY: that is how the variadic function receives seven integers.
    let next = unsafe { std::mem::transmute::<usize, Syscall>(next(&NEXT_SYSCALL, c"syscall")) };
    watch(&Call::new((number as i32).into(), [a, b, c, d, e, f]), || next(number, a, b, c, d, e, f))
}

#[unsafe(no_mangle)]
extern "C-unwind" fn prctl(option: usize, a: usize, b: usize, c: usize, d: usize) -> c_long {
    type Prctl = extern "C-unwind" fn(usize, usize, usize, usize, usize) -> c_int;
    // SAFETY: that is how the variadic function receives five integers.
    let next = unsafe { std::mem::transmute::<usize, Prctl>(next(&NEXT_PRCTL, c"prctl")) };
    watch(&Call::new(libc::SYS_prctl, [option, a, b, c, d]), || next(option, a, b, c, d).into())
}

#[unsafe(no_mangle)]
extern "C-unwind" fn mlockall(flags: c_int) -> c_int {
    if user_side::mode() != Mode::Dormant {
        // SAFETY: that is the function's type.
        return unsafe {
            std::mem::transmute::<usize, extern "C-unwind" fn(c_int) -> c_int>(next(
                &NEXT_MLOCKALL,
                c"mlockall",
            ))
        }(flags);
    }
    let Err(errno) = locking::lock_all(&Call::new(libc::SYS_mlockall, [flags as usize])) else { return 0 };
    // SAFETY: it is the calling thread's.
    unsafe { *libc::__errno_location() = errno.raw_os_error() };
    -1
}

/// Makes a call through glibc, which sets `errno`, and notes what it has done.
fn watch(call: &Call, make: impl FnOnce() -> c_long) -> c_long {
    if user_side::mode() != Mode::Dormant {
        return make();
    }
    if let Some(request) = Request::of(call) {
        let (outcome, _) = request.carry_out(|| usize::try_from(make()).map_err(|_| Errno::INVAL));
        return outcome.map_or(-1, |result| result as c_long);
    }
    let result = make();
    if result >= 0 {
        obstacles::note(call);
    }
    result
}
