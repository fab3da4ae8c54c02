//! A queue of pending signals, with the kernel's rules for merging them.

use crate::sys::signal::{FIRST_REALTIME, SigInfo, SigSet, Signal};
use std::collections::VecDeque;

#[derive(Default)]
pub(super) struct Pending {
    set: SigSet,
    queue: VecDeque<SigInfo>,
}

/// Folds `later` into `earlier`, if the kernel would have made one signal of the two.
pub(super) fn merge(earlier: &mut SigInfo, later: &SigInfo) -> bool {
    if earlier.signal != later.signal {
        return false;
    }
    if later.timer().is_some() && later.timer() == earlier.timer() {
        earlier.uid = earlier.uid.saturating_add(later.uid).saturating_add(1).min(i32::MAX as u32);
        return true;
    }
    later.signal < FIRST_REALTIME && later.timer().is_none()
}

impl Pending {
    #[inline]
    pub fn set(&self) -> SigSet {
        self.set
    }

    pub fn count(&self) -> usize {
        self.queue.len()
    }

    pub fn push(&mut self, info: SigInfo) {
        let may_merge = self.set.has(info.signal) && (info.signal < FIRST_REALTIME || info.timer().is_some());
        if !(may_merge && self.queue.iter_mut().any(|earlier| merge(earlier, &info))) {
            self.set = self.set | SigSet::only(info.signal);
            self.queue.push_back(info);
        }
    }

    pub fn peek(&self, signal: Signal) -> Option<&SigInfo> {
        self.queue.iter().find(|info| info.signal == signal)
    }

    pub fn forget_timer(&mut self, timer: i32) {
        self.queue.retain(|info| info.timer() != Some(timer));
        self.set = self.queue.iter().fold(SigSet::EMPTY, |set, info| set | SigSet::only(info.signal));
    }

    pub fn take(&mut self, signal: Signal) -> Option<SigInfo> {
        let position = self.queue.iter().position(|info| info.signal == signal)?;
        if !self.queue.range(position + 1..).any(|info| info.signal == signal) {
            self.set = self.set - SigSet::only(signal);
        }
        self.queue.remove(position)
    }

    /// Takes every instance of these signals, oldest first.
    pub fn take_all(&mut self, signals: SigSet) -> VecDeque<SigInfo> {
        if (self.set & signals).is_empty() {
            return VecDeque::new();
        }
        self.set = self.set - signals;
        let (taken, kept) = self.queue.drain(..).partition(|info| signals.has(info.signal));
        self.queue = kept;
        taken
    }
}
