//! Checks who seems to hold a read-write lock against the lock itself.
//!
//! A thread notes each lock that it takes, but a lock can be made anew while it is held, as a `fork`
//! handler does in the child. The note is then stale, and must accuse nobody.

use crate::observe::deadlock::Holder;
use crate::runtime::sched::Threads;
use crate::sys::user;

/// glibc's `__readers` counts them above three flags.
const READER_SHIFT: u32 = 3;

/// Drops the holders that the lock denies, and tells whether the rest can be believed.
pub(super) fn confirm_holders(threads: &Threads, lock: usize, holders: &mut Vec<Holder>) -> bool {
    let Ok([readers, .., writer]) = user::read::<[u32; 7]>(lock) else { return false };
    if writer == 0 {
        // The lock does not say who its readers are, so one too many puts them all in doubt.
        return holders.len() <= (readers >> READER_SHIFT) as usize;
    }
    let writer = threads.find_owner(writer as i32).map(|slot| threads[slot].id);
    holders.retain(|holder| holder.thread == writer);
    holders.drain(..holders.len().saturating_sub(1));
    !holders.is_empty()
}
