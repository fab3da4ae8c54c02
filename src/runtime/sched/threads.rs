//! The table of live threads, and their ids.

use super::clock::carrier_cpu_time;
use super::thread::{Thread, Tid};
use crate::observe::event::ThreadId;
use crate::policy::Slot;
use crate::sys::{debugger, descriptor::Vector};
use rustc_hash::FxHashMap;
use std::ops::{Index, IndexMut};
use std::ptr::NonNull;

/// Virtual ids lie above any real one, and are small enough to be packed into a CPU clock's id.
const FIRST_VIRTUAL_TID: Tid = (1 << 22) + 1;
const END_OF_TIDS: Tid = 1 << 28;

/// A thread never moves, because the assembly holds the address of its context. The table owns
/// what its pointers lead to, and lends it out as a `Vec<Box<Thread>>` would.
pub struct Threads {
    slots: Vec<Option<NonNull<Thread>>>,
    free_slots: Vec<Slot>,
    /// The thread that is running or ran last. If that has exited, it is in no slot, and is freed
    /// when another takes its place.
    current: NonNull<Thread>,
    current_has_exited: bool,
    by_tid: FxHashMap<Tid, Slot>,
    /// By the word that each was made to clear when it exits. Only older glibcs keep the id there.
    by_exit_word: FxHashMap<usize, Slot>,
    next_tid: Tid,
    created: ThreadId,
    /// The process's id, which is the main thread's too.
    pid: Tid,
    /// The id that the main thread had before it forked this process, still written in its locks.
    former_main_tid: Tid,
}

impl Threads {
    /// The main thread gets slot 0, and is the current one.
    pub(super) fn new(mut main: Box<Thread>, former_main_tid: Tid) -> Self {
        main.cpu = carrier_cpu_time();
        // Processes that share a mutex tell owners apart by id, so each starts somewhere else.
        // Multiplying by the golden ratio keeps neighbouring process ids far apart.
        let pid = main.tid();
        let fraction = u64::from((pid as u32).wrapping_mul(0x9e37_79b9));
        let offset = (fraction * (END_OF_TIDS - FIRST_VIRTUAL_TID) as u64) >> 32;
        let current = NonNull::from(Box::leak(main));
        Self {
            slots: vec![Some(current)],
            free_slots: Vec::new(),
            current,
            current_has_exited: false,
            by_tid: [(pid, 0)].into_iter().collect(),
            by_exit_word: FxHashMap::default(),
            next_tid: FIRST_VIRTUAL_TID + offset as Tid,
            created: 1,
            pid,
            former_main_tid,
        }
    }

    pub fn next_id(&self) -> ThreadId {
        self.created
    }

    pub(super) fn fresh_tid(&mut self) -> Tid {
        loop {
            let tid = self.next_tid;
            self.next_tid = if tid + 1 == END_OF_TIDS { FIRST_VIRTUAL_TID } else { tid + 1 };
            if !self.by_tid.contains_key(&tid) {
                return tid;
            }
        }
    }

    pub(super) fn insert(&mut self, thread: Box<Thread>) -> Slot {
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(None);
            (self.slots.len() - 1) as Slot
        });
        self.by_tid.insert(thread.tid(), slot);
        self.by_exit_word.insert(thread.clear_tid, slot);
        self.slots[slot as usize] = Some(NonNull::from(Box::leak(thread)));
        self.created += 1;
        slot
    }

    /// Takes the current thread, which is in `slot`, out of the table.
    pub(super) fn remove_current(&mut self, slot: Slot) {
        assert!(self.slots[slot as usize].take() == Some(self.current), "only the running thread exits");
        self.free_slots.push(slot);
        let (tid, word) = (self.current().tid(), self.current().clear_tid);
        self.by_exit_word.remove(&word);
        self.by_tid.remove(&tid);
        self.current_has_exited = true;
    }

    #[inline(always)]
    pub fn current(&mut self) -> &mut Thread {
        // SAFETY: the table owns it, and is borrowed exclusively.
        unsafe { self.current.as_mut() }
    }

    /// Makes the thread in `slot` the current one. If it is another, `switch` gets the old and the new.
    #[inline(always)]
    pub(super) fn make_current(&mut self, slot: Slot, switch: impl FnOnce(&mut Thread, &mut Thread)) {
        let (mut old, mut new) = (self.current, self.pointer(slot));
        if old != new {
            self.current = new;
            // SAFETY: the table owns both, and they differ. One that has exited has no other pointer.
            unsafe {
                switch(old.as_mut(), new.as_mut());
                if self.current_has_exited {
                    self.current_has_exited = false;
                    free(old);
                }
            }
        }
    }

    #[inline(always)]
    fn pointer(&self, slot: Slot) -> NonNull<Thread> {
        self.slots[slot as usize].expect("the thread is alive")
    }

    #[inline]
    pub fn pid(&self) -> Tid {
        self.pid
    }

    /// Whether the thread is the one that the kernel knows.
    #[inline]
    pub fn is_main(&self, slot: Slot) -> bool {
        self[slot].tid() == self.pid
    }

    pub fn find(&self, tid: Tid) -> Option<Slot> {
        self.by_tid.get(&tid).copied()
    }

    /// The thread whose exit will clear this word, which is the one that a wait there joins.
    pub fn clearing(&self, word: usize) -> Option<Slot> {
        let clears = |&slot: &Slot| self.slots[slot as usize].is_some() && self[slot].clear_tid == word;
        self.by_exit_word.get(&word).copied().filter(clears).or_else(|| self.find(self.pid).filter(clears))
    }

    /// The live thread that a lock names as its owner. A real id can only be the main thread's, from
    /// before a `fork`.
    pub fn find_owner(&self, tid: Tid) -> Option<Slot> {
        let is_main = tid > 0 && (tid < FIRST_VIRTUAL_TID || tid == self.former_main_tid);
        self.find(if is_main { self.pid } else { tid })
    }

    pub(super) fn has_current_exited(&self) -> bool {
        self.current_has_exited
    }

    pub(super) fn layout(&self) -> Vector {
        debugger::vector(&self.slots)
    }

    pub fn count(&self) -> usize {
        self.by_tid.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Slot, &Thread)> {
        (0..).zip(&self.slots).filter(|(_, thread)| thread.is_some()).map(|(slot, _)| (slot, &self[slot]))
    }
}

/// # Safety
/// The thread came from a `Box`, and nothing points to it any more.
#[cold]
#[inline(never)]
unsafe fn free(thread: NonNull<Thread>) {
    // SAFETY: by the caller's contract.
    drop(unsafe { Box::from_raw(thread.as_ptr()) });
}

impl Index<Slot> for Threads {
    type Output = Thread;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Thread {
        // SAFETY: the table owns it, and is borrowed.
        unsafe { self.pointer(slot).as_ref() }
    }
}

impl IndexMut<Slot> for Threads {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Thread {
        // SAFETY: the table owns it, and is borrowed exclusively.
        unsafe { self.pointer(slot).as_mut() }
    }
}
