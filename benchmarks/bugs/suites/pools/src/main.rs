//! A seat is checked and booked in two scopes of a mutex that makes no call while it is uncontended.
//! Usage: pools tokio|rayon [fixed]

use std::sync::Mutex;

static SEATS: Mutex<i32> = Mutex::new(1);

fn book() {
    let is_free = *SEATS.lock().unwrap() > 0;
    if is_free {
        *SEATS.lock().unwrap() -= 1;
    }
}

fn book_atomically() {
    let mut seats = SEATS.lock().unwrap();
    if *seats > 0 {
        *seats -= 1;
    }
}

fn on_tokio(customer: fn()) {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
    for task in [(); 2].map(|()| runtime.spawn(async move { customer() })) {
        runtime.block_on(task).unwrap();
    }
}

fn on_rayon(customer: fn()) {
    rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().join(customer, customer);
}

fn main() {
    let has = |word: &str| std::env::args().any(|argument| argument == word);
    let customer = if has("fixed") { book_atomically } else { book };
    if has("tokio") { on_tokio(customer) } else { on_rayon(customer) }
    assert_eq!(*SEATS.lock().unwrap(), 0);
}

#[test]
fn the_last_seat_is_sold_once() {
    on_rayon(book);
    assert_eq!(*SEATS.lock().unwrap(), 0);
}
