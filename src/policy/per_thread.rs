//! A policy's or a part's own record of each thread.

use std::ops::{Index, IndexMut};

use super::Slot;

/// A table indexed by slot.
#[derive(Default)]
pub struct PerThread<T>(Vec<T>);

impl<T: Default> PerThread<T> {
    /// Starts a thread's record, replacing that of the slot's last owner.
    #[inline(always)]
    pub fn admit(&mut self, thread: Slot, record: T) {
        match self.0.get_mut(thread as usize) {
            Some(old) => *old = record,
            None => self.grow(thread, record),
        }
    }

    pub fn get(&self, thread: Slot) -> Option<&T> {
        self.0.get(thread as usize)
    }

    #[cold]
    fn grow(&mut self, thread: Slot, record: T) {
        self.0.resize_with(thread as usize, T::default);
        self.0.push(record);
    }
}

impl<T> Index<Slot> for PerThread<T> {
    type Output = T;

    fn index(&self, thread: Slot) -> &T {
        &self.0[thread as usize]
    }
}

impl<T> IndexMut<Slot> for PerThread<T> {
    fn index_mut(&mut self, thread: Slot) -> &mut T {
        &mut self.0[thread as usize]
    }
}
