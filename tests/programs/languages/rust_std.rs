//! Rust's std locks, channels and parking, which call futex directly, work, and so does a panic in a thread.

use std::sync::{Barrier, Condvar, Mutex, RwLock, mpsc};
use std::time::Duration;
use std::{env, fs, panic, thread};

unsafe extern "C" {
    safe fn gettid() -> i32;
}

/// Does what `witness` in `check.h` does.
fn witness() {
    if let Some(path) = env::var_os("CHECK_WITNESS").filter(|_| gettid() > 1 << 22) {
        fs::create_dir_all(path).unwrap();
    }
}

fn main() {
    let (turn, changed, total, barrier) = (Mutex::new(0), Condvar::new(), RwLock::new(0), Barrier::new(3));
    let (sender, receiver) = mpsc::sync_channel(0);
    let play = |me| {
        witness();
        barrier.wait();
        for _ in 0..100 {
            *changed.wait_while(turn.lock().unwrap(), |turn| *turn % 3 != me).unwrap() += 1;
            changed.notify_all();
            *total.write().unwrap() += 1;
        }
        thread::park_timeout(Duration::from_millis(1));
        sender.send(me).unwrap();
    };
    thread::scope(|scope| {
        for me in 0..3 {
            scope.spawn(move || play(me));
        }
        assert_eq!(receiver.iter().take(3).sum::<i32>(), 3);
    });
    assert_eq!(*total.read().unwrap(), 300);
    assert!(receiver.recv_timeout(Duration::from_millis(1)).is_err());

    let payload = thread::spawn(|| panic::resume_unwind(Box::new(7))).join().map(|()| ()).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&7));
    println!("passed");
}
