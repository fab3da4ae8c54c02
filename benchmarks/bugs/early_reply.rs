//! The worker replies before it updates its statistics, and the caller reads them in between.

use std::sync::{mpsc, Mutex};
use std::thread;

static SERVED: Mutex<u32> = Mutex::new(0);

fn main() {
    let (reply, replies) = mpsc::channel();
    let worker = thread::spawn(move || {
        if cfg!(fixed) {
            *SERVED.lock().unwrap() += 1;
            reply.send(42).unwrap();
        } else {
            reply.send(42).unwrap();
            *SERVED.lock().unwrap() += 1;
        }
    });
    assert_eq!(replies.recv(), Ok(42));
    let served = *SERVED.lock().unwrap();
    worker.join().unwrap();
    assert_eq!(served, 1);
}
