//! Thread stacks, supplied to glibc in answer to the `mmap` of `pthread_create`, and to the `mprotect` or,
//! from glibc 2.42 on, the `madvise` with which it makes the guard.
//!
//! They are pooled, and where the kernel has `MADV_GUARD_INSTALL` their guards are not mappings, so
//! neighbouring stacks merge and `vm.max_map_count` does not limit the number of threads.

use crate::sys::raw::{Call, Outcome, input};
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
/// With more stacks than this in use, new ones are mapped and prepared in batches.
const MANY: usize = 256;
const BATCH: usize = 64;
/// The top of its stack that every thread touches: its descriptor, thread-local storage and first frames.
const TOUCHED: usize = 2 * PAGE;

#[derive(Clone, Copy)]
struct Stack {
    base: usize,
    size: usize,
    guard: usize,
}

#[derive(Default)]
pub struct Stacks {
    /// The room that glibc leaves for a guard stays plain memory.
    omits_guards: bool,
    /// Those that glibc has, by base address.
    lent: BTreeMap<usize, Stack>,
    /// Those that it has given back, by size.
    spare: BTreeMap<usize, Vec<Stack>>,
    spare_count: usize,
    /// Given back in a crowd, and still holding their pages.
    used: Vec<Stack>,
    /// The size of the guard that was set last.
    usual_guard: usize,
    /// The bases of those that have an earlier guard, which must go unless glibc asks for one.
    in_doubt: Vec<usize>,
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

/// Gives the same advice for many ranges, each an address and a size, in one call. False if that failed
/// for any, as it does before Linux 6.15. A sandbox may punish the call, so it is not made in one.
fn advise_all(ranges: &[[usize; 2]], advice: usize) -> bool {
    const THIS_THREAD: isize = -10000;
    let all =
        Call::new(libc::SYS_process_madvise, [THIS_THREAD as usize, input(ranges), ranges.len(), advice]);
    crate::sys::seccomp::Filters::of_carrier().is_empty()
        && Call::new(libc::SYS_prctl, [libc::PR_GET_SECCOMP as usize]).make() == Ok(0)
        && all.make() == Ok(ranges.iter().map(|[_, size]| size).sum())
}

/// Where stacks that are sorted by address lie, with neighbours joined.
fn runs(stacks: &[Stack]) -> impl Iterator<Item = (usize, usize)> {
    let runs = stacks.chunk_by(|low, high| low.base + low.size == high.base);
    runs.map(|run| (run[0].base, run.iter().map(|stack| stack.size).sum()))
}

impl Stacks {
    pub fn new(has_guards: bool) -> Self {
        Self { omits_guards: !has_guards, ..Self::default() }
    }

    /// Adds a batch of new stacks to the spare ones, which saves each two system calls and two faults.
    fn map_batch(&mut self, size: usize) -> Option<()> {
        let start = map(0, size.checked_mul(BATCH)?).ok()?;
        let bases: [usize; BATCH] = std::array::from_fn(|index| start + index * size);
        let mut guard = if self.usual_guard + TOUCHED <= size { self.usual_guard } else { 0 };
        if guard != 0 && !advise_all(&bases.map(|base| [base, guard]), MADV_GUARD_INSTALL) {
            let _ = advise(start, size * BATCH, MADV_GUARD_REMOVE);
            guard = 0;
        }
        advise_all(&bases.map(|base| [base + size - TOUCHED, TOUCHED]), libc::MADV_POPULATE_WRITE as usize);
        self.spare.entry(size).or_default().extend(bases.map(|base| Stack { base, size, guard }));
        self.spare_count += BATCH;
        Some(())
    }

    /// Gives glibc a stack. If it is `guarded`, [`Stacks::set_guard`] follows, and else it may.
    pub fn lend(&mut self, size: usize, guarded: bool) -> Outcome {
        let size = size.checked_next_multiple_of(PAGE).ok_or(Errno::NOMEM)?;
        let is_worth_a_batch = self.lent.len() > MANY && self.descriptor_size.is_some() && size >= TOUCHED;
        if is_worth_a_batch && self.spare_count < POOL && self.spare.get(&size).is_none_or(Vec::is_empty) {
            self.map_batch(size);
        }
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
        if !guarded && stack.guard != 0 {
            self.in_doubt.push(stack.base);
        }
        Ok(stack.base)
    }

    /// Makes a guard of what lies below `usable`. `None` if that is not the top part of a lent stack.
    pub fn set_guard(&mut self, usable: Range<usize>) -> Option<Outcome> {
        let (_, stack) = self.lent.range_mut(..=usable.start).next_back()?;
        let guard = if self.omits_guards { 0 } else { usable.start - stack.base };
        if usable.end.next_multiple_of(PAGE) != stack.base + stack.size {
            return None;
        }
        self.in_doubt.retain(|&base| base != stack.base);
        self.usual_guard = guard;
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

    fn lent_around(&self, address: usize) -> Option<Stack> {
        self.lent
            .range(..=address)
            .next_back()
            .map(|(_, &stack)| stack)
            .filter(|stack| address < stack.base + stack.size)
    }

    /// Has a guard end at this address. `None` if that is not in a lent stack.
    pub fn end_guard_at(&mut self, address: usize) -> Option<Outcome> {
        self.lent_around(address).and_then(|stack| self.set_guard(address..stack.base + stack.size))
    }

    /// A thread with this thread pointer has been created.
    #[inline]
    pub fn note_thread(&mut self, thread_pointer: usize) {
        if !self.in_doubt.is_empty()
            && let Some(stack) =
                self.lent_around(thread_pointer).filter(|stack| self.in_doubt.contains(&stack.base))
        {
            self.end_guard_at(stack.base);
        }
        if self.newest.contains(&thread_pointer) {
            self.descriptor_size = self.descriptor_size.max(Some(self.newest.end - thread_pointer));
        }
    }

    /// Takes a stack back in answer to `munmap`. False if the range is not one of ours.
    pub fn take_back(&mut self, base: usize, size: usize) -> bool {
        let is_whole = |stack: &&Stack| Some(stack.size) == size.checked_next_multiple_of(PAGE);
        let Some(&stack) = self.lent.get(&base).filter(is_whole) else { return false };
        self.lent.remove(&base);
        self.in_doubt.retain(|&other| other != base);
        if self.spare_count >= POOL && self.lent.len() > CROWD {
            self.used.push(stack);
            if self.used.len() == BATCH {
                self.clean_used();
            }
        } else {
            self.keep(stack);
            if self.spare_count > POOL && self.lent.len() <= CROWD {
                self.drain(POOL / 2);
            }
        }
        true
    }

    fn keep(&mut self, stack: Stack) {
        self.spare.entry(stack.size).or_default().push(stack);
        self.spare_count += 1;
    }

    /// Gives the kernel their pages, and makes them spare.
    fn clean_used(&mut self) {
        let mut used = std::mem::take(&mut self.used);
        used.sort_unstable_by_key(|stack| stack.base);
        for (base, size) in runs(&used) {
            let _ = advise(base, size, libc::MADV_DONTNEED as usize);
        }
        used.into_iter().for_each(|stack| self.keep(stack));
    }

    /// Unmaps all but `keep` of the spare stacks, and tells whether there were any.
    pub fn drain(&mut self, mut keep: usize) -> bool {
        self.clean_used();
        let mut surplus = Vec::new();
        self.spare.retain(|_, stacks| {
            surplus.extend(stacks.drain(keep.min(stacks.len())..));
            keep -= stacks.len();
            !stacks.is_empty()
        });
        self.spare_count -= surplus.len();
        surplus.sort_unstable_by_key(|stack| stack.base);
        for (base, size) in runs(&surplus) {
            if Call::new(libc::SYS_munmap, [base, size]).make().is_err() {
                let _ = advise(base, size, libc::MADV_DONTNEED as usize);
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
