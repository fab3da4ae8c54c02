//! The library's own heap. The program's `malloc` may be locked by a preempted thread.
//!
//! It has no lock: only the constructor and the runtime allocate, and the runtime is never re-entered.

use super::{Errno, PAGE};
use dlmalloc::Dlmalloc;
use rustix::mm::{
    MapFlags, MprotectFlags, MremapFlags, ProtFlags, mmap_anonymous, mprotect, mremap, munlock, munmap,
};
use std::alloc::{GlobalAlloc, Layout};
use std::cell::UnsafeCell;
use std::ops::Range;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

const CHUNK: usize = 256 << 10;

/// Address space, mapped but untouched, that serves the heap once the kernel gives no more.
static RESERVE_START: AtomicUsize = AtomicUsize::new(0);
static RESERVE_SIZE: AtomicUsize = AtomicUsize::new(0);

/// Stacks for the runtime and its signal handler, by base and size. Helpers' are small, and not listed.
static LARGE_STACKS: [[AtomicUsize; 2]; 2] = [const { [AtomicUsize::new(0), AtomicUsize::new(0)] }; 2];
/// Each new mapping is locked, and counts against a limit that is the program's to use.
static EVADES_LOCK: AtomicBool = AtomicBool::new(false);

pub(super) fn evade_lock(evades: bool) {
    EVADES_LOCK.store(evades, Relaxed);
}

fn map(size: usize) -> Result<usize, Errno> {
    let (protection, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE | MapFlags::NORESERVE);
    // SAFETY: the kernel chooses the address, so nothing is replaced, and only the new mapping is touched.
    unsafe {
        if !EVADES_LOCK.load(Relaxed) {
            return mmap_anonymous(null_mut(), size, protection, flags).map(|start| start as usize);
        }
        // A mapping that is unlocked stays so as it grows.
        let seed = mmap_anonymous(null_mut(), PAGE, protection, flags)?;
        let grown = munlock(seed, PAGE).and_then(|()| mremap(seed, PAGE, size, MremapFlags::MAYMOVE));
        grown.map(|start| start as usize).inspect_err(|_| _ = munmap(seed, PAGE))
    }
}

/// Maps a stack above a guard page, for good, and returns its lowest usable address.
pub fn map_stack(size: usize) -> Result<usize, Errno> {
    let guard = map(size + PAGE)?;
    // SAFETY: the page is new and unused.
    unsafe { mprotect(guard as *mut _, PAGE, MprotectFlags::empty())? };
    if let Some([base, length]) =
        LARGE_STACKS.iter().find(|[base, _]| size >= CHUNK && base.load(Relaxed) == 0)
    {
        base.store(guard, Relaxed);
        length.store(size + PAGE, Relaxed);
    }
    Ok(guard + PAGE)
}

/// The mappings that are large and mostly untouched.
pub(super) fn large_mappings() -> impl Iterator<Item = Range<usize>> {
    let all = LARGE_STACKS.iter().map(|[base, size]| [base, size]).chain([[&RESERVE_START, &RESERVE_SIZE]]);
    all.map(|[start, size]| start.load(Relaxed)..start.load(Relaxed) + size.load(Relaxed))
}

/// Makes sure that the heap can grow by `size` bytes whatever the program does to its limits.
#[inline]
pub fn reserve(size: usize) -> Result<(), Errno> {
    let old_size = RESERVE_SIZE.load(Relaxed);
    if old_size < size {
        let size = (size + size / 2).next_multiple_of(CHUNK);
        let old_start = RESERVE_START.swap(map(size)?, Relaxed);
        RESERVE_SIZE.store(size, Relaxed);
        // SAFETY: what is left of the old reserve was never handed out.
        let _ = unsafe { munmap(old_start as *mut _, old_size) };
    }
    Ok(())
}

struct Pages;

// SAFETY: every region returned is fresh, zeroed and at least as large as asked.
unsafe impl dlmalloc::Allocator for Pages {
    fn alloc(&self, size: usize) -> (*mut u8, usize, u32) {
        let size = size.next_multiple_of(CHUNK);
        match map(size) {
            Ok(start) => (start as *mut u8, size, 0),
            Err(_) if size <= RESERVE_SIZE.load(Relaxed) => {
                RESERVE_SIZE.fetch_sub(size, Relaxed);
                (RESERVE_START.fetch_add(size, Relaxed) as *mut u8, size, 0)
            }
            Err(_) => (null_mut(), 0, 0),
        }
    }

    fn remap(&self, _start: *mut u8, _old: usize, _new: usize, _can_move: bool) -> *mut u8 {
        null_mut()
    }

    fn free_part(&self, start: *mut u8, old: usize, new: usize) -> bool {
        self.free(start.wrapping_add(new), old - new)
    }

    fn free(&self, start: *mut u8, size: usize) -> bool {
        // SAFETY: the allocator gives back only pages that it no longer uses.
        unsafe { munmap(start.cast(), size) }.is_ok()
    }

    fn can_release_part(&self, _flags: u32) -> bool {
        true
    }

    fn allocates_zeros(&self) -> bool {
        true
    }

    fn page_size(&self) -> usize {
        PAGE
    }
}

struct Heap(UnsafeCell<Dlmalloc<Pages>>);

// SAFETY: one kernel thread allocates, as the module's documentation says.
unsafe impl Sync for Heap {}

// SAFETY: the calls go straight to dlmalloc, and never overlap.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is dlmalloc's.
        unsafe { (*self.0.get()).malloc(layout.size(), layout.align()) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is dlmalloc's.
        unsafe { (*self.0.get()).free(block, layout.size(), layout.align()) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is dlmalloc's.
        unsafe { (*self.0.get()).realloc(block, layout.size(), layout.align(), size) }
    }
}

#[cfg_attr(not(test), global_allocator)]
static HEAP: Heap = Heap(UnsafeCell::new(Dlmalloc::new_with_allocator(Pages)));
