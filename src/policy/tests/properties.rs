//! Whatever happens, no thread is lost or run twice.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;
use crate::policy::Reason;

#[derive(Clone, Debug)]
enum Event {
    Create(Rank),
    Wake(Index),
    Rerank(Index, Rank),
    Run(u64),
    Stop(Reason),
    Block,
    Exit,
}

fn event() -> impl Strategy<Value = Event> {
    let rank =
        || (-20..=19i8, select(&[0, 1, 64, 99][..])).prop_map(|(nice, priority)| Rank { nice, priority });
    prop_oneof![
        2 => rank().prop_map(Event::Create),
        2 => any::<Index>().prop_map(Event::Wake),
        1 => (any::<Index>(), rank()).prop_map(|(thread, rank)| Event::Rerank(thread, rank)),
        3 => (0..36u32).prop_map(|bits| Event::Run(1 << bits)),
        3 => Just(Event::Stop(Yielded)),
        3 => select(&[Expired, Displaced, Point(0), Point(8), Point(8), Point(16)][..]).prop_map(Event::Stop),
        2 => Just(Event::Block),
        1 => Just(Event::Exit),
    ]
}

fn check(text: &str, events: &[Event]) {
    let mut m = Machine::new(text, 0);
    // The running thread counts as runnable.
    let mut runnable = BTreeSet::new();
    let mut blocked: Vec<Slot> = Vec::new();
    for event in events {
        let live: Vec<_> = runnable.iter().chain(&blocked).copied().collect();
        match (event, m.running) {
            (&Event::Create(rank), _) => {
                let thread = (0..).find(|slot| !live.contains(slot)).unwrap();
                runnable.insert(thread);
                m.create(thread, rank);
            }
            (Event::Wake(index), _) if !blocked.is_empty() => {
                let thread = blocked.swap_remove(index.index(blocked.len()));
                runnable.insert(thread);
                m.wake(thread);
            }
            (Event::Rerank(index, rank), _) if !live.is_empty() => {
                m.policy.set_rank(*index.get(&live), *rank)
            }
            (&Event::Run(time), _) => m.run(time),
            (&Event::Stop(reason), Some(_)) => _ = m.stop(reason),
            (Event::Block, Some(thread)) => {
                runnable.remove(&thread);
                blocked.push(thread);
                m.block();
            }
            (Event::Exit, Some(thread)) => {
                runnable.remove(&thread);
                m.exit();
            }
            _ => {}
        }
        assert!(m.running.map_or(runnable.is_empty(), |thread| runnable.contains(&thread)), "{text}");
    }
    while let Some(thread) = m.running {
        assert!(runnable.remove(&thread), "{text}: ran twice");
        m.exit();
    }
    assert!(runnable.is_empty(), "{text}: lost");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_thread_is_lost_or_run_twice(
        events in prop::collection::vec(event(), 0..400),
        seed in any::<u64>(),
        quantum in select(&["100us", "5ms", "off"][..]),
        levels in select(&["", "inf", "1", "1,inf", "8,1,2"][..]),
        boost in select(&["all:1s", "all:100us", "bottom:2", "one:1", "one:7", "off"][..]),
    ) {
        for policy in every_policy() {
            let mlfq = format!("MLFQ_QUANTA={levels} MLFQ_BOOST={boost}");
            check(&format!("POLICY={policy} SEED={seed} QUANTUM={quantum} {mlfq}"), &events);
        }
    }
}
