//! Priority-inheritance futexes. Their word holds the owner's id, which the kernel would not know.

use super::futex_wait::{self, Word};
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::sched::park::ANY_BIT;
use crate::runtime::sched::queues::Key;
use crate::runtime::sched::thread::Wake;
use crate::runtime::sync::robust::{OWNER, WAITERS};
use crate::sys::raw::{Call, Outcome};
use crate::sys::{Errno, user};
use crate::syscall::wait::{Limit, Wait};

/// Takes the lock. With no `limit`, only tries to.
pub fn lock(runtime: &mut Runtime, word: Word, limit: Option<Limit>) -> Reply {
    if runtime.thread().woken == Some(Wake::Granted) {
        return Ok(0);
    }
    let (tid, key) = (runtime.thread().tid() as u32, Key::priority_futex(word.address));
    let claim = tid | if runtime.sched.has_waiters(key) { WAITERS } else { 0 };
    let owner = OWNER & user::update(word.address, |old| if old & OWNER == 0 { old | claim } else { old })?;
    if owner == 0 {
        return Ok(0);
    } else if owner == tid {
        return Err(Fail(Errno::DEADLK));
    }
    let deadline = limit.ok_or(Errno::AGAIN)?.deadline(runtime);
    let kind = futex_wait::kind_of_wait(runtime.thread(), word);
    let wait = Wait { kind, deadline, on_timeout: Err(Errno::TIMEDOUT), on_signal: Next::SignalFirst };
    if word.is_shared(&mut runtime.shared) && runtime.sched.threads.find(owner as i32).is_none() {
        // An ordinary futex wait would make the kernel refuse the other process's unlock.
        return wait.nap(runtime);
    }
    runtime.sched.threads.find_owner(owner as i32).ok_or(Errno::SRCH)?;
    user::update(word.address, |old| old | WAITERS)?;
    runtime.sched.enqueue(key, ANY_BIT, 0);
    let outcome = wait.park(runtime);
    if outcome == Err(Next::Parked) {
        runtime.sched.donate(owner as i32, key);
    }
    outcome
}

/// Hands the lock to its first waiter.
pub fn unlock(runtime: &mut Runtime, word: Word) -> Outcome {
    let (tid, key) = (runtime.thread().tid(), Key::priority_futex(word.address));
    if user::read::<u32>(word.address)? & OWNER != tid as u32 {
        return Err(Errno::PERM);
    }
    if tid == runtime.sched.threads.pid()
        && !runtime.sched.has_waiters(key)
        && word.is_shared(&mut runtime.shared)
    {
        return Call::new(libc::SYS_futex, [word.address, libc::FUTEX_UNLOCK_PI as usize]).make();
    }
    runtime.sched.return_donations(key);
    let heir = runtime.sched.next_waiter(key);
    user::write(word.address, heir.map_or(0, |slot| runtime.sched.threads[slot].tid() as u32 | WAITERS))?;
    if let Some(heir) = heir {
        runtime.sched.wake(heir, Wake::Granted);
        runtime.sched.redirect_donations(key, heir);
    }
    Ok(0)
}

/// `FUTEX_WAIT_REQUEUE_PI`: a wait, and then a lock.
pub fn wait_then_lock(runtime: &mut Runtime, word: Word, value: u32, mutex: Word, limit: Limit) -> Reply {
    const LOCKING: usize = 1;
    if word.address == mutex.address {
        return Err(Fail(Errno::INVAL));
    }
    if runtime.attempt().progress != LOCKING {
        runtime.attempt().after_help = Some(|attempt, reply| {
            reply?;
            attempt.progress = LOCKING;
            Err(Next::Retry)
        });
        let interrupted = |next| next == Fail(Errno::INTR) || next == Next::Restart;
        futex_wait::wait(runtime, word, value, ANY_BIT, limit)
            .map_err(|next| if interrupted(next) { Next::SignalFirst } else { next })?;
        runtime.attempt().progress = LOCKING;
    }
    lock(runtime, mutex, Some(limit))
        .map_err(|next| if next == Next::SignalFirst { Fail(Errno::AGAIN) } else { next })
}

/// `FUTEX_CMP_REQUEUE_PI`. The waiters wake, and then queue for the lock themselves.
pub fn requeue(runtime: &mut Runtime, word: Word, mutex: Word, counts: [i32; 2], value: u32) -> Outcome {
    if counts[0] != 1 || counts[1] < 0 || word.address == mutex.address {
        return Err(Errno::INVAL);
    }
    word.expect(value)?;
    futex_wait::wake(runtime, word, ANY_BIT, counts[1].saturating_add(1))
}
