//! A policy's or a part's own record of each thread.

use std::ops::{Index, IndexMut};

use super::Slot;

/// A table indexed by slot.
#[derive(Default)]
pub struct PerThread<T>(Vec<T>);

impl<T: Default> PerThread<T> {
    /// Starts a thread's record, replacing that of the slot's last owner.
    pub fn admit(&mut self, thread: Slot, record: T) {
        if self.0.len() <= thread as usize {
            self.0.resize_with(thread as usize + 1, T::default);
        }
        self[thread] = record;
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
