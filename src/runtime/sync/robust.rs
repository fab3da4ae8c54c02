//! Robust futex lists: the locks that a dying thread holds are marked, and a waiter is woken.

use crate::policy::Slot;
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::park::ANY_BIT;
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::thread::Tid;
use crate::sys::raw::Call;
use crate::sys::user;

pub const WAITERS: u32 = 1 << 31;
pub const OWNER_DIED: u32 = 1 << 30;
pub const OWNER: u32 = OWNER_DIED - 1;
/// The kernel's limit, which ends a list that has been corrupted into a loop.
const LONGEST_LIST: usize = 2048;

pub fn release_locks(sched: &mut Scheduler, slot: Slot) {
    let (head, tid) = (sched.threads[slot].robust_list, sched.threads[slot].tid());
    let Ok(Some([first, offset, pending])) = user::read_optional::<[usize; 3]>(head) else { return };
    // The low bit of a link marks a priority-inheritance lock.
    let mut entry = first & !1;
    for _ in 0..LONGEST_LIST {
        if entry == head {
            break;
        }
        let Ok(next) = user::read::<usize>(entry) else { break };
        if entry != pending & !1 {
            release(sched, entry.wrapping_add(offset), tid);
        }
        entry = next & !1;
    }
    if pending != 0 {
        release(sched, (pending & !1).wrapping_add(offset), tid);
    }
}

fn release(sched: &mut Scheduler, address: usize, tid: Tid) {
    let is_ours = |word: u32| word & OWNER == tid as u32;
    let Ok(old) =
        user::update(address, |word| if is_ours(word) { word & WAITERS | OWNER_DIED } else { word })
    else {
        return;
    };
    // A free word means that the thread died between unlocking and waking.
    if old & OWNER == 0 || is_ours(old) && old & WAITERS != 0 {
        sched.wake_key(Key(address), ANY_BIT, 1);
        sched.wake_key(Key::priority_futex(address), ANY_BIT, 1);
        let _ = Call::new(libc::SYS_futex, [address, libc::FUTEX_WAKE as usize, 1]).make();
    }
}
