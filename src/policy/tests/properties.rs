//! Whatever happens, no thread is lost or run twice.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::machine::settings;
use super::*;
use crate::policy::exercise::exercise;
use crate::policy::{self, Nanos, Policy, Reason};

const STOPS: [Reason; 8] = [Yielded, Yielded, Yielded, Expired, Displaced, Point(0), Point(8), Point(16)];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..ProptestConfig::default() })]

    #[test]
    fn no_thread_is_lost_or_run_twice(
        seed in any::<u64>(),
        quantum in select(&["100us", "5ms", "off"][..]),
        levels in select(&["", "inf", "1", "1,inf", "8,1,2"][..]),
        boost in select(&["all:1s", "all:100us", "bottom:2", "one:1", "one:7", "off"][..]),
    ) {
        for name in every_policy() {
            let mlfq = format!("MLFQ_QUANTA={levels} MLFQ_BOOST={boost}");
            let text = format!("POLICY={name} QUANTUM={quantum} {mlfq} JOB_TIMES=9,0,2s,1us,9,40");
            let outcome = exercise(&mut *policy::new(&settings(&text), seed), seed, &STOPS);
            assert_eq!(outcome, Ok(true), "{text}");
        }
    }
}

/// Last in, first out, with `copies` entries for a woken thread.
struct Stack {
    threads: Vec<Slot>,
    copies: usize,
}

impl Policy for Stack {
    fn ready(&mut self, thread: Slot, reason: Reason, _now: Nanos) {
        self.threads.extend(vec![thread; if reason == Woken { self.copies } else { 1 }]);
    }

    fn pick(&mut self, _now: Nanos) -> Option<Slot> {
        self.threads.pop()
    }

    fn slice(&self, _thread: Slot) -> Option<Nanos> {
        None
    }
}

#[test]
fn the_exercise_finds_each_kind_of_fault() {
    let outcome = |copies| exercise(&mut Stack { threads: Vec::new(), copies }, 1, &STOPS);
    assert!(outcome(0).unwrap_err().ends_with("is lost"));
    assert_eq!(outcome(1), Ok(false));
    assert!(outcome(2).unwrap_err().ends_with("is not ready"));
}
