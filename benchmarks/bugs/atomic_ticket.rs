//! An atomic load and an atomic store do not make an atomic increment: two threads draw one ticket.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;

static NEXT: AtomicU32 = AtomicU32::new(0);

fn draw() -> u32 {
    if cfg!(fixed) {
        NEXT.fetch_add(1, SeqCst)
    } else {
        let ticket = NEXT.load(SeqCst);
        NEXT.store(ticket + 1, SeqCst);
        ticket
    }
}

fn main() {
    let customers = [(); 2].map(|()| thread::spawn(|| (0..10).map(|_| draw()).sum::<u32>()));
    let total: u32 = customers.into_iter().map(|customer| customer.join().unwrap()).sum();
    assert_eq!(total, (0..20).sum());
}
