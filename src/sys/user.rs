//! The program's memory, reached as the kernel reaches it: a bad address is `EFAULT`, not a crash.
//!
//! Addresses come from the program, so they never name a Rust value of the runtime's.

use super::Errno;
use super::context::Registers;
use std::arch::global_asm;
use std::mem::MaybeUninit;

/// A type for which every bit pattern is a value.
///
/// # Safety
/// The type holds only integers and raw pointers.
pub unsafe trait Plain: Copy {}

macro_rules! plain {
    ($($type:ty),*) => {$(
        // SAFETY: an integer, or a C structure of integers and pointers.
        unsafe impl $crate::sys::user::Plain for $type {}
    )*};
}
pub(crate) use plain;

plain!(u8, i16, i32, u32, i64, u64, usize);
plain!(libc::timespec, libc::timeval, libc::iovec, libc::msghdr, libc::pollfd, libc::rusage);
// SAFETY: an array has no bytes but its elements'.
unsafe impl<T: Plain, const N: usize> Plain for [T; N] {}

#[inline]
fn copy(to: usize, from: usize, length: usize) -> Result<(), Errno> {
    // SAFETY: one side is a live Rust value of `length` bytes, and a fault on the other is recovered.
    let faulted = unsafe {
        match length {
            4 => uthread_copy4(to, from),
            8 => uthread_copy8(to, from),
            _ => uthread_copy(to, from, length),
        }
    };
    if faulted { Err(Errno::FAULT) } else { Ok(()) }
}

#[inline]
pub fn read<T: Plain>(address: usize) -> Result<T, Errno> {
    let mut value = MaybeUninit::<T>::uninit();
    copy(value.as_mut_ptr().expose_provenance(), address, size_of::<T>())?;
    // SAFETY: every byte has been written, and any bytes make a `T`.
    Ok(unsafe { value.assume_init() })
}

/// Reads an argument that may be a null pointer.
#[inline]
pub fn read_optional<T: Plain>(address: usize) -> Result<Option<T>, Errno> {
    (address != 0).then(|| read(address)).transpose()
}

#[inline]
pub fn write<T: Plain>(address: usize, value: T) -> Result<(), Errno> {
    copy(address, super::raw::input(&value), size_of::<T>())
}

/// Writes a result that the program may have declined with a null pointer.
#[inline]
pub fn write_optional<T: Plain>(address: usize, value: T) -> Result<(), Errno> {
    if address == 0 { Ok(()) } else { write(address, value) }
}

pub fn read_bytes(address: usize, bytes: &mut [u8]) -> Result<(), Errno> {
    let length = bytes.len();
    copy(super::raw::output(bytes), address, length)
}

pub fn write_bytes(address: usize, bytes: &[u8]) -> Result<(), Errno> {
    copy(address, super::raw::input(bytes), bytes.len())
}

/// Reads a C string, or its first `limit` bytes.
pub fn read_string(address: usize, limit: usize) -> Result<Vec<u8>, Errno> {
    (0..limit).map(|i| read::<u8>(address + i)).take_while(|byte| *byte != Ok(0)).collect()
}

/// Replaces a word if it holds `old`, atomically also for other processes. Tells whether it did.
pub fn compare_exchange(address: usize, old: u32, new: u32) -> Result<bool, Errno> {
    // SAFETY: a fault is recovered.
    match unsafe { uthread_exchange(address, old, new) } {
        1 => Err(Errno::FAULT),
        answer => Ok(answer == 0),
    }
}

/// Applies `change` to a word atomically, and returns the old value.
pub fn update(address: usize, change: impl Fn(u32) -> u32) -> Result<u32, Errno> {
    loop {
        let old = read(address)?;
        if compare_exchange(address, old, change(old))? {
            return Ok(old);
        }
    }
}

/// If the fault was in one of the routines below, makes that routine report it.
pub(super) fn recover(registers: &mut Registers) -> bool {
    let failure = uthread_copy_fault as *const () as usize;
    let ours = (uthread_copy4 as *const () as usize..failure).contains(&registers.rip);
    if ours {
        registers.rip = failure;
    }
    ours
}

unsafe extern "C" {
    fn uthread_copy4(to: usize, from: usize) -> bool;
    fn uthread_copy8(to: usize, from: usize) -> bool;
    fn uthread_copy(to: usize, from: usize, length: usize) -> bool;
    fn uthread_exchange(address: usize, old: u32, new: u32) -> u8;
    fn uthread_copy_fault();
}

global_asm!(
    ".globl uthread_copy4, uthread_copy8, uthread_copy, uthread_exchange, uthread_copy_fault",
    ".hidden uthread_copy4, uthread_copy8, uthread_copy, uthread_exchange, uthread_copy_fault",
    ".p2align 4",
    "uthread_copy4:",
    ".cfi_startproc",
    "mov eax, [rsi]",
    "mov [rdi], eax",
    "xor eax, eax",
    "ret",
    "uthread_copy8:",
    "mov rax, [rsi]",
    "mov [rdi], rax",
    "xor eax, eax",
    "ret",
    // `rep movsb` is slow to start, so short copies go by words.
    "2: mov rax, [rsi]",
    "mov [rdi], rax",
    "add rsi, 8",
    "add rdi, 8",
    "sub rdx, 8",
    "jz 3f",
    "uthread_copy:",
    "lea rax, [rdx - 8]",
    "cmp rax, 128",
    "jb 2b",
    "mov rcx, rdx",
    "rep movsb",
    "3: xor eax, eax",
    "ret",
    "uthread_exchange:",
    "mov eax, esi",
    "lock cmpxchg [rdi], edx",
    "setne al",
    "add al, al",
    "ret",
    "uthread_copy_fault:",
    "mov eax, 1",
    "ret",
    ".cfi_endproc",
);
