//! Thread stacks, supplied to glibc in answer to the `mmap` and `mprotect` of `pthread_create`.
//!
//! They are pooled, and where the kernel has `MADV_GUARD_INSTALL` their guards are not mappings, so
//! neighbouring stacks merge and `vm.max_map_count` does not limit the number of threads.

use crate::sys::raw::{Call, Outcome};
use crate::sys::{Errno, PAGE};
use std::collections::BTreeMap;
use std::ops::Range;

pub const MADV_GUARD_INSTALL: usize = 102;
pub const MADV_GUARD_REMOVE: usize = 103;
pub const READ_WRITE: usize = (libc::PROT_READ | libc::PROT_WRITE) as usize;
pub const STACK_FLAGS: usize = (libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_STACK) as usize;
/// How many spare stacks are kept.
const POOL: usize = 256;
/// With more stacks than this in use, unmapping some would split the merged mapping into too many.
const CROWD: usize = 8192;

#[derive(Clone, Copy)]
struct Stack {
    base: usize,
    size: usize,
    guard: usize,
}

#[derive(Default)]
pub struct Stacks {
    /// Those that glibc has, by base address.
    lent: BTreeMap<usize, Stack>,
    /// Those that it has given back, by size.
    spare: BTreeMap<usize, Vec<Stack>>,
    spare_count: usize,
    /// The stack that was mapped last.
    newest: Range<usize>,
    /// How much of the top of a stack is glibc's thread descriptor, which it expects to be zero.
    descriptor_size: Option<usize>,
}

fn map(address: usize, size: usize) -> Outcome {
    let fixed = if address == 0 { 0 } else { libc::MAP_FIXED };
    let flags = STACK_FLAGS | (libc::MAP_NORESERVE | fixed) as usize;
    Call::new(libc::SYS_mmap, [address, size, READ_WRITE, flags, usize::MAX]).make()
}

fn advise(address: usize, size: usize, advice: usize) -> Outcome {
    Call::new(libc::SYS_madvise, [address, size, advice]).make()
}

fn forbid(address: usize, size: usize) -> Outcome {
    Call::new(libc::SYS_mprotect, [address, size, libc::PROT_NONE as usize]).make()
}

impl Stacks {
    /// Gives glibc a stack. If it is `guarded`, [`Stacks::set_guard`] follows.
    pub fn lend(&mut self, size: usize, guarded: bool) -> Outcome {
        let size = size.checked_next_multiple_of(PAGE).ok_or(Errno::NOMEM)?;
        let spare =
            self.descriptor_size.and_then(|used| Some((self.spare.get_mut(&size)?.pop()?, used.min(size))));
        let stack = if let Some((stack, used)) = spare {
            self.spare_count -= 1;
            // SAFETY: the stack is spare, so it is mapped and nobody uses it.
            unsafe { std::ptr::write_bytes((stack.base + size - used) as *mut u8, 0, used) };
            stack
        } else {
            let base = map(0, size).or_else(|error| if self.drain(0) { map(0, size) } else { Err(error) })?;
            Stack { base, size, guard: 0 }
        };
        self.newest = stack.base..stack.base + size;
        self.lent.insert(stack.base, stack);
        if !guarded {
            self.set_guard(stack.base..stack.base + size).transpose()?;
        }
        Ok(stack.base)
    }

    /// Makes a guard of what lies below `usable`. `None` if that is not the top part of a lent stack.
    pub fn set_guard(&mut self, usable: Range<usize>) -> Option<Outcome> {
        let (_, stack) = self.lent.range_mut(..=usable.start).next_back()?;
        let guard = usable.start - stack.base;
        if usable.end.next_multiple_of(PAGE) != stack.base + stack.size {
            return None;
        }
        if guard == stack.guard {
            return Some(Ok(0));
        }
        let mut change = || {
            if stack.guard != 0 {
                map(stack.base, stack.guard)?;
                stack.guard = 0;
            }
            if guard != 0 {
                advise(stack.base, guard, MADV_GUARD_INSTALL).or_else(|_| forbid(stack.base, guard))?;
            }
            stack.guard = guard;
            Ok(0)
        };
        Some(change())
    }

    /// A thread with this thread pointer has been created.
    #[inline]
    pub fn note_thread(&mut self, thread_pointer: usize) {
        if self.newest.contains(&thread_pointer) {
            self.descriptor_size = self.descriptor_size.max(Some(self.newest.end - thread_pointer));
        }
    }

    /// Takes a stack back in answer to `munmap`. False if the range is not one of ours.
    pub fn take_back(&mut self, base: usize, size: usize) -> bool {
        let is_whole = |stack: &&Stack| Some(stack.size) == size.checked_next_multiple_of(PAGE);
        let Some(&stack) = self.lent.get(&base).filter(is_whole) else { return false };
        self.lent.remove(&base);
        self.spare.entry(stack.size).or_default().push(stack);
        self.spare_count += 1;
        if self.spare_count > POOL {
            if self.lent.len() > CROWD {
                let _ = advise(base, stack.size, libc::MADV_DONTNEED as usize);
            } else {
                self.drain(POOL / 2);
            }
        }
        true
    }

    /// Unmaps all but `keep` of the spare stacks, and tells whether there were any.
    pub fn drain(&mut self, mut keep: usize) -> bool {
        let mut surplus = Vec::new();
        self.spare.retain(|_, stacks| {
            surplus.extend(stacks.drain(keep.min(stacks.len())..));
            keep -= stacks.len();
            !stacks.is_empty()
        });
        self.spare_count -= surplus.len();
        surplus.sort_unstable_by_key(|stack| stack.base);
        for run in surplus.chunk_by(|low, high| low.base + low.size == high.base) {
            let size = run.iter().map(|stack| stack.size).sum();
            if Call::new(libc::SYS_munmap, [run[0].base, size]).make().is_err() {
                let _ = advise(run[0].base, size, libc::MADV_DONTNEED as usize);
            }
        }
        !surplus.is_empty()
    }

    /// The program is about to remap or reprotect `range`. A stack that it touches is the program's
    /// business from now on, and gets an ordinary guard, which `mprotect` can move.
    #[inline]
    pub fn disown(&mut self, range: Range<usize>) {
        while let Some((_, &stack)) = self.lent.range(..range.end).next_back()
            && stack.base + stack.size > range.start
        {
            self.lent.remove(&stack.base);
            if stack.guard != 0 && forbid(stack.base, stack.guard).is_ok() {
                let _ = advise(stack.base, stack.guard, MADV_GUARD_REMOVE);
            }
        }
    }
}
