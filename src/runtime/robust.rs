//! Robust futex lists: the locks that a dying thread holds are marked, and a waiter is woken.

use super::Runtime;
use super::park::ANY_BIT;
use super::queues::Key;
use super::thread::Tid;
use crate::policy::Slot;
use crate::sys::raw::Call;
use crate::sys::user;

pub const WAITERS: u32 = 1 << 31;
pub const OWNER_DIED: u32 = 1 << 30;
pub const OWNER: u32 = OWNER_DIED - 1;
/// The kernel's limit, which ends a list that has been corrupted into a loop.
const LONGEST_LIST: usize = 2048;

impl Runtime {
    pub(super) fn release_robust_locks(&mut self, slot: Slot) {
        let (head, tid) = (self.threads[slot].robust_list, self.threads[slot].tid());
        let Ok(Some([first, offset, pending])) = user::read_optional::<[usize; 3]>(head) else { return };
        // The low bit of a link marks a priority-inheritance lock.
        let mut entry = first & !1;
        for _ in 0..LONGEST_LIST {
            if entry == head {
                break;
            }
            let Ok(next) = user::read::<usize>(entry) else { break };
            if entry != pending & !1 {
                self.release_robust_lock(entry.wrapping_add(offset), tid);
            }
            entry = next & !1;
        }
        if pending != 0 {
            self.release_robust_lock((pending & !1).wrapping_add(offset), tid);
        }
    }

    fn release_robust_lock(&mut self, address: usize, tid: Tid) {
        let is_ours = |word: u32| word & OWNER == tid as u32;
        let Ok(old) =
            user::update(address, |word| if is_ours(word) { word & WAITERS | OWNER_DIED } else { word })
        else {
            return;
        };
        // A free word means that the thread died between unlocking and waking.
        if old & OWNER == 0 || is_ours(old) && old & WAITERS != 0 {
            self.wake_key(Key(address), ANY_BIT, 1);
            self.wake_key(Key::priority_futex(address), ANY_BIT, 1);
            let _ = Call::new(libc::SYS_futex, [address, libc::FUTEX_WAKE as usize, 1]).make();
        }
    }
}
