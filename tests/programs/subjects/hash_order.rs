//! Prints the order of a `HashMap`'s keys, before the first thread and then on one.

use std::collections::HashMap;
use std::{env, fs, thread};

unsafe extern "C" {
    safe fn gettid() -> i32;
}

fn print_order() {
    let map: HashMap<u32, ()> = (0..32).map(|key| (key, ())).collect();
    println!("{:?}", map.keys());
}

fn main() {
    print_order();
    let worker = thread::spawn(|| {
        print_order();
        if let Some(witness) = env::var_os("CHECK_WITNESS").filter(|_| gettid() > 1 << 22) {
            fs::create_dir(witness).unwrap();
        }
    });
    worker.join().unwrap();
}
