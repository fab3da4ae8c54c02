//! Rust's std, whose locks, channels and parking call `futex` without any pthread function.

use std::cell::Cell;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::{mpsc, Barrier, Condvar, Mutex, RwLock};
use std::thread;
use std::time::Duration;

const THREADS: u64 = 4;

fn on_threads(body: impl Fn(u64) + Sync) {
    let body = &body;
    thread::scope(|scope| {
        for id in 0..THREADS {
            scope.spawn(move || body(id));
        }
    });
}

fn locks() {
    thread_local!(static STEP: Cell<u64> = const { Cell::new(0) });
    let (total, pair, start) = (Mutex::new(0), RwLock::new((0, 0)), Barrier::new(THREADS as usize));
    on_threads(|id| {
        STEP.set(id + 1);
        start.wait();
        for _ in 0..200_000 {
            *total.lock().unwrap() += STEP.get();
        }
        for _ in 0..500 {
            let mut writing = pair.write().unwrap();
            writing.0 += 1;
            thread::yield_now();
            writing.1 += 1;
            drop(writing);
            let (first, second) = *pair.read().unwrap();
            assert_eq!(first, second);
        }
    });
    println!("locks: {} {:?}", total.lock().unwrap(), pair.read().unwrap());
}

fn condvar() {
    let (turn, changed) = (Mutex::new(0), Condvar::new());
    on_threads(|id| {
        for mine in (id..2000).step_by(THREADS as usize) {
            *changed.wait_while(turn.lock().unwrap(), |turn| *turn != mine).unwrap() += 1;
            changed.notify_all();
        }
    });
    let (turn, wait) =
        changed.wait_timeout_while(turn.lock().unwrap(), Duration::from_millis(5), |_| true).unwrap();
    println!("condvar: {turn}, timed out: {}", wait.timed_out());
}

fn channel() {
    let (sender, receiver) = mpsc::sync_channel(4);
    let consumer = thread::spawn(move || receiver.iter().sum::<u64>());
    on_threads(move |id| (0..2000).for_each(|n| sender.send(n * id).unwrap()));
    println!("channel: {}", consumer.join().unwrap());
}

fn socket() {
    let (mut sender, mut receiver) = UnixStream::pair().unwrap();
    let writer = thread::spawn(move || sender.write_all(&vec![7; 4 << 20]).unwrap());
    println!("socket: {}", receiver.read_to_end(&mut Vec::new()).unwrap());
    writer.join().unwrap();
}

fn unwinding_and_children() {
    let doomed = thread::Builder::new().name("doomed".into()).stack_size(128 << 10);
    let panicked =
        doomed.spawn(|| std::panic::resume_unwind(Box::new(thread::current().name().map(String::from))));
    let payload: Result<(), _> = panicked.unwrap().join();
    println!("unwound: {:?}", payload.unwrap_err().downcast_ref::<Option<String>>());

    let child = thread::spawn(|| Command::new("echo").arg("hello").output().unwrap());
    print!("child: {}", String::from_utf8_lossy(&child.join().unwrap().stdout));
}

fn main() {
    locks();
    condvar();
    channel();
    socket();
    unwinding_and_children();
}
