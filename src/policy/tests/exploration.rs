//! What `random`, `pct` and `pos` promise.

use super::*;

const EXPLORERS: [&str; 3] = ["random", "pct", "pos"];

fn seeds_where(text: &str, threads: usize, test: impl Fn(Machine) -> bool) -> usize {
    (0..1000).filter(|seed| test(Machine::new(&format!("{text} SEED={seed}"), threads))).count()
}

#[test]
fn a_schedule_depends_on_the_seed_and_not_on_addresses_or_time() {
    for policy in EXPLORERS {
        let schedule = |seed: u64, objects: [usize; 3], pause: u64| -> Vec<Slot> {
            let mut m = Machine::new(&format!("POLICY={policy} SEED={seed} PCT_STEPS=200"), 8);
            assert!(!m.policy.is_timed() && m.deadline.is_none());
            let step = |step: usize| {
                m.run(pause);
                m.stop(if step.is_multiple_of(37) { Expired } else { Point(objects[step % 3]) })
            };
            (0..200).map(step).collect()
        };
        assert_eq!(schedule(1, [8, 16, 24], 0), schedule(1, [usize::MAX, 4096, 1], SECOND), "{policy}");
        assert_ne!(schedule(1, [8, 16, 24], 0), schedule(2, [8, 16, 24], 0), "{policy}");
    }
}

#[test]
fn any_thread_is_as_likely_to_go_first() {
    for policy in EXPLORERS {
        let count = seeds_where(&format!("POLICY={policy}"), 4, |m| m.current() == 3);
        assert!((200..300).contains(&count), "{policy}: {count}");
    }
}

#[test]
fn a_thread_stopped_between_instructions_waits_for_the_others() {
    for policy in EXPLORERS {
        let count = seeds_where(&format!("POLICY={policy} PCT_DEPTH=1"), 20, |mut m| {
            let stopped = m.current();
            m.stop(Expired);
            (1..20).all(|_| {
                let others_go_on = m.current() != stopped && m.stop(Point(8)) != stopped;
                m.exit();
                others_go_on
            })
        });
        assert_eq!(count, 1000, "{policy}");
    }
}

#[test]
fn pct_switches_once_for_each_change_point() {
    for depth in 1..=4 {
        let count = seeds_where(&format!("POLICY=pct PCT_DEPTH={depth} PCT_STEPS=400"), 3, |mut m| {
            (0..400).filter(|_| m.current() != m.stop(Point(8))).count() == depth - 1
        });
        // Two points, or a point and the first pick, sometimes coincide.
        assert!(count > 960, "depth {depth}: {count}");
    }
}

#[test]
fn pct_demotes_a_thread_that_yields() {
    let mut m = Machine::new("POLICY=pct PCT_DEPTH=1", 3);
    let yielder = m.current();
    let next = m.stop(Yielded);
    assert!((0..10).all(|_| m.stop(Point(8)) == next));
    assert_ne!(m.exit(), Some(yielder));
    assert_eq!(m.exit(), Some(yielder));
}

#[test]
fn pos_delays_an_operation_across_unrelated_work_but_not_across_a_race() {
    let long_delays = |policy: &str, objects: [usize; 2]| {
        seeds_where(&format!("POLICY={policy}"), 2, |mut m| {
            while m.current() != 0 {
                m.stop(Point(objects[1]));
            }
            m.stop(Point(objects[0])) == 1 && (0..9).all(|_| m.stop(Point(objects[1])) == 1)
        })
    };
    assert!(long_delays("pos", [8, 16]) > 25);
    assert!(long_delays("pos", [8, 8]) < 8);
    assert!(long_delays("random", [8, 16]) < 8);
}

/// A model of `benchmarks/bugs/two_stage_100.c`: main creates 99 writers and a reader, and each
/// takes lock 0 and then lock 1. Returns whether the reader saw the first stage without the second.
fn sees_half_an_update(text: &str) -> bool {
    const READER: Slot = 100;
    let mut m = Machine::new(text, 1);
    let mut steps = [0; READER as usize + 1];
    let (mut held, mut written) = ([false; 2], [false; 2]);
    let mut waiters: [Vec<Slot>; 2] = Default::default();
    let mut rng = Rng::new(0);
    loop {
        let thread = m.current();
        let step = steps[thread as usize];
        steps[thread as usize] += 1;
        let lock = usize::from(step > 2);
        match (thread, step) {
            (0, 100) | (1.., 5) => _ = m.exit(),
            (0, _) => {
                m.create(step + 1, Rank::default());
                m.stop(Point(0));
            }
            (_, 0) => _ = m.stop(Point(8)),
            (_, 1 | 3) if held[lock] => {
                steps[thread as usize] = step;
                waiters[lock].push(thread);
                m.block();
            }
            (READER, 1) if !written[0] => return false,
            (READER, 3) => return !written[1],
            (_, 1 | 3) => {
                (held[lock], written[lock]) = (true, true);
                m.stop(Point(8 << lock));
            }
            _ => {
                held[lock] = false;
                if let Some(waiter) = rng.take(&mut waiters[lock]) {
                    m.wake(waiter);
                }
                m.stop(Point(if lock == 0 { 16 } else { 0 }));
            }
        }
    }
}

#[test]
fn the_last_of_a_hundred_threads_can_overlap_the_first() {
    let found = EXPLORERS.map(|policy| {
        (0..10_000).filter(|seed| sees_half_an_update(&format!("POLICY={policy} SEED={seed}"))).count()
    });
    assert!(found.iter().sum::<usize>() >= 30, "{found:?}");
}
