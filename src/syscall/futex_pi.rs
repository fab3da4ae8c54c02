//! Priority-inheritance futexes. Their word holds the owner's id, which the kernel would not know.

use super::futex::{self, Word};
use super::wait::{Limit, Wait};
use super::{PARKED, REWIND};
use crate::runtime::Runtime;
use crate::runtime::park::{ANY_BIT, Wake};
use crate::runtime::queues::Key;
use crate::runtime::robust::{OWNER, WAITERS};
use crate::sys::raw::{Call, Outcome};
use crate::sys::{Errno, user};

/// Takes the lock. With no `limit`, only tries to.
pub fn lock(runtime: &mut Runtime, word: Word, limit: Option<Limit>) -> Outcome {
    if runtime.thread().attempt.woken == Some(Wake::Granted) {
        return Ok(0);
    }
    let (tid, key) = (runtime.thread().tid() as u32, Key::priority_futex(word.address));
    let claim = tid | if runtime.has_waiters(key) { WAITERS } else { 0 };
    let owner = OWNER & user::update(word.address, |old| if old & OWNER == 0 { old | claim } else { old })?;
    if owner == 0 {
        return Ok(0);
    } else if owner == tid {
        return Err(Errno::DEADLK);
    }
    let deadline = limit.ok_or(Errno::AGAIN)?.deadline(runtime);
    let kind = futex::kind_of_wait(runtime, word);
    let wait = Wait { kind, deadline, on_timeout: Err(Errno::TIMEDOUT), on_signal: REWIND };
    if word.is_shared(runtime) && runtime.threads.find(owner as i32).is_none() {
        // An ordinary futex wait would make the kernel refuse the other process's unlock.
        return wait.nap(runtime);
    }
    runtime.threads.find_owner(owner as i32, runtime.pid).ok_or(Errno::SRCH)?;
    user::update(word.address, |old| old | WAITERS)?;
    runtime.enqueue(key, ANY_BIT, 0);
    let outcome = wait.park(runtime);
    if outcome == Err(PARKED) {
        runtime.donate(owner as i32, key);
    }
    outcome
}

/// Hands the lock to its first waiter.
pub fn unlock(runtime: &mut Runtime, word: Word) -> Outcome {
    let (tid, key) = (runtime.thread().tid(), Key::priority_futex(word.address));
    if user::read::<u32>(word.address)? & OWNER != tid as u32 {
        return Err(Errno::PERM);
    }
    if tid == runtime.pid && !runtime.has_waiters(key) && word.is_shared(runtime) {
        return Call::new(libc::SYS_futex, [word.address, libc::FUTEX_UNLOCK_PI as usize]).make();
    }
    runtime.return_donations(key);
    let heir = runtime.next_waiter(key, ANY_BIT).map(|node| runtime.waiter_thread(node));
    user::write(word.address, heir.map_or(0, |slot| runtime.threads[slot].tid() as u32 | WAITERS))?;
    if let Some(heir) = heir {
        runtime.wake(heir, Wake::Granted);
        runtime.redirect_donations(key, heir);
    }
    Ok(0)
}

/// `FUTEX_WAIT_REQUEUE_PI`: a wait, and then a lock.
pub fn wait_then_lock(runtime: &mut Runtime, word: Word, value: u32, mutex: Word, limit: Limit) -> Outcome {
    const LOCKING: usize = 1;
    if word.address == mutex.address {
        return Err(Errno::INVAL);
    }
    if runtime.thread().attempt.progress != LOCKING {
        runtime.thread().attempt.after_help = Some(|runtime, outcome| {
            outcome?;
            runtime.thread().attempt.progress = LOCKING;
            Err(super::RETRY)
        });
        let interrupted = |errno| errno == Errno::INTR || errno == super::RESTART;
        futex::wait(runtime, word, value, ANY_BIT, limit)
            .map_err(|e| if interrupted(e) { REWIND } else { e })?;
        runtime.thread().attempt.progress = LOCKING;
    }
    lock(runtime, mutex, Some(limit)).map_err(|errno| if errno == REWIND { Errno::AGAIN } else { errno })
}

/// `FUTEX_CMP_REQUEUE_PI`. The waiters wake, and then queue for the lock themselves.
pub fn requeue(runtime: &mut Runtime, word: Word, mutex: Word, counts: [i32; 2], value: u32) -> Outcome {
    if counts[0] != 1 || counts[1] < 0 || word.address == mutex.address {
        return Err(Errno::INVAL);
    }
    word.expect(value)?;
    futex::wake(runtime, word, ANY_BIT, counts[1].saturating_add(1))
}
