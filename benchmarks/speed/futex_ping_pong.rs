//! Times a hand-off through std's `Condvar`, which calls `futex` itself and no pthread function.

use std::process::ExitCode;
use std::sync::{Condvar, Mutex};
use std::time::Instant;

fn main() -> ExitCode {
    let Some(operations @ 1..) = std::env::args().nth(1).and_then(|text| text.parse::<u64>().ok()) else {
        eprintln!("usage: futex_ping_pong OPERATIONS");
        return ExitCode::from(2);
    };

    let turn = Mutex::new(0);
    let turn_changed = Condvar::new();
    let play = |first: u64| {
        for mine in (first..operations).step_by(2) {
            let mut turn = turn_changed.wait_while(turn.lock().unwrap(), |turn| *turn != mine).unwrap();
            *turn += 1;
            turn_changed.notify_one();
        }
    };

    // What a process's first thread costs is no part of the figure.
    std::thread::spawn(|| ()).join().unwrap();

    let start = Instant::now();
    std::thread::scope(|scope| {
        scope.spawn(|| play(0));
        scope.spawn(|| play(1));
    });
    println!("{:.3} ns/op", start.elapsed().as_nanos() as f64 / operations as f64);
    ExitCode::SUCCESS
}
