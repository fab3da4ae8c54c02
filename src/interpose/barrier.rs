//! Barriers. glibc's wait has no instruction that a patch could replace, so it would trap every time.

use super::{real, switch_point};
use crate::runtime::notes;
use crate::runtime::park::Wake;
use crate::sys::raw::input;
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

const WORDS: usize = size_of::<libc::pthread_barrier_t>() / 4;

/// Which word glibc keeps the count in.
static COUNT_WORD: AtomicUsize = AtomicUsize::new(WORDS);

pub fn prepare() {
    const MARK: u32 = 12_345;
    let mut barrier = MaybeUninit::<libc::pthread_barrier_t>::zeroed();
    // SAFETY: a barrier is integers, and all of its bytes have been written.
    let words: [u32; WORDS] = unsafe {
        libc::pthread_barrier_init(barrier.as_mut_ptr(), std::ptr::null(), MARK);
        std::mem::transmute(barrier)
    };
    COUNT_WORD.store(words.iter().position(|&word| word == MARK).unwrap_or(WORDS), Relaxed);
}

/// The count of a barrier that only this process uses. The word after it says whether it is shared.
fn private_count(barrier: &[AtomicU32; WORDS]) -> Option<u32> {
    let [count, shared] = barrier.get(COUNT_WORD.load(Relaxed)..)?.first_chunk()?;
    (shared.load(Relaxed) == 0).then(|| count.load(Relaxed))
}

#[unsafe(no_mangle)]
extern "C-unwind" fn pthread_barrier_wait(barrier: &[AtomicU32; WORDS]) -> c_int {
    let address = input(barrier);
    switch_point(address);
    let Some((active, count)) = notes::active().zip(private_count(barrier)) else {
        return real::pthread_barrier_wait.call([address]);
    };
    let round = active.ask(|runtime| runtime.arrive_at_barrier(address, count).unwrap_or(0));
    if round == 0 {
        return libc::PTHREAD_BARRIER_SERIAL_THREAD;
    }
    while let Some(active) = notes::active() {
        let answer = active.ask(|runtime| {
            runtime.wait_for_round(address, round);
            Wake::Woken as usize
        });
        if Wake::from_answer(answer) == Wake::Woken {
            break;
        }
    }
    0
}
