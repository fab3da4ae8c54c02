//! The exact order of `sjf`, `srtf`, `eevdf` and `edf`. Thread `a` is the main thread.

use super::*;
use crate::policy::Reservation;

/// The main thread has made this many threads, and waits for them.
fn with_jobs(text: &str, jobs: usize) -> Machine {
    let mut m = Machine::new(text, jobs + 1);
    assert_eq!(m.current(), 0);
    m.block();
    m
}

#[test]
fn sjf_runs_whole_jobs_shortest_first_and_one_of_no_length_before_all() {
    let mut m = with_jobs("POLICY=sjf JOB_TIMES=200ms,20ms,50ms,20ms", 5);
    assert_eq!(m.turns(1), "f*");
    assert_eq!([(); 5].map(|()| m.exit()), [Some(2), Some(4), Some(3), Some(1), None]);
}

#[test]
fn a_short_arrival_displaces_under_srtf_but_not_under_sjf() {
    for (policy, displaces) in [("sjf", false), ("srtf", true)] {
        let mut m = with_jobs(&format!("POLICY={policy} JOB_TIMES=100ms,10ms"), 1);
        m.compute(12 * MS);
        assert_eq!(m.create(2, Rank::default()), displaces);
    }
}

/// The worked example of most textbooks: jobs of 8, 4, 9 and 5 arrive at times 0, 1, 2 and 3.
#[test]
fn srtf_goes_by_what_is_left() {
    let lengths = [0, 8, 4, 9, 5].map(|length| length * MS);
    let mut m = with_jobs("POLICY=srtf QUANTUM=1s JOB_TIMES=8,4,9,5", 1);
    for (thread, displaces) in [(2, true), (3, false), (4, false)] {
        m.run(MS);
        assert_eq!(m.create(thread, Rank::default()), displaces);
    }
    let mut ends = Vec::new();
    while let Some(thread) = m.running {
        m.run(lengths[thread as usize] - m.cpu[thread as usize]);
        ends.push((thread, m.now / MS));
        m.exit();
    }
    assert_eq!(ends, [(2, 5), (4, 10), (1, 17), (3, 26)]);
}

#[test]
fn srtf_passes_over_a_job_that_far_outlasts_its_length() {
    assert_eq!(with_jobs("POLICY=srtf JOB_TIMES=5ms,12ms", 2).turns(6), "b5 b5 b5 b5 c5 c5");
}

fn reserve(m: &mut Machine, thread: Slot, [runtime, deadline, period]: [u64; 3]) {
    let reservation = Reservation { runtime: runtime * MS, deadline: deadline * MS, period: period * MS };
    m.policy.set_reservation(thread, reservation, m.now);
}

#[test]
fn eevdf_starts_with_half_slices_and_shares_by_weight() {
    assert_eq!(Machine::new("POLICY=eevdf QUANTUM=4", 2).turns(6), "a2 b2 a4 b4 a4 b4");
    let mut m = Machine::ranked("POLICY=eevdf QUANTUM=4", &[nice(0), nice(5)]);
    assert_eq!(m.turns(8), "a2 b2 a4 a4 b4 a4 a4 a4");
    m.compute(10 * SECOND);
    assert_eq!(10 * m.cpu[0] / m.cpu[1], 30);
}

#[test]
fn eevdf_gives_a_short_slice_more_turns_but_no_more_time() {
    let mut m = Machine::new("POLICY=eevdf QUANTUM=4", 2);
    reserve(&mut m, 1, [1, 0, 0]);
    // `b` has the earlier deadline throughout, but is not eligible while it is ahead.
    assert_eq!(m.turns(10), "a2 b1 b1 b1 a4 b1 b1 b1 b1 a4");
}

#[test]
fn eevdf_lets_only_a_shorter_slice_cut_into_an_eligible_threads() {
    for (slice, displaces) in [(4, false), (1, true)] {
        let mut m = Machine::new("POLICY=eevdf QUANTUM=4", 2);
        reserve(&mut m, 0, [slice, 0, 0]);
        m.block();
        m.finish_slice();
        assert_eq!(m.wake(0), displaces);
    }
}

#[test]
fn eevdf_keeps_a_debt_across_a_short_sleep_but_not_a_long_one() {
    for (sleep, next) in [(1, "b1 b4 b4 a4"), (42, "b4 a4 b4 a4")] {
        let mut m = Machine::new("POLICY=eevdf QUANTUM=4", 2);
        m.run(8 * MS);
        m.block();
        m.compute(sleep * MS);
        assert!(!m.wake(0));
        assert_eq!(m.turns(4), next);
    }
}

#[test]
fn edf_runs_the_earliest_deadline_and_throttles_whoever_overruns() {
    let mut m = Machine::new("POLICY=edf QUANTUM=1s", 3);
    reserve(&mut m, 1, [3, 15, 15]);
    reserve(&mut m, 2, [2, 10, 10]);
    m.stop(Displaced);
    assert_eq!(m.turns(9), "c2 b3 a5 c2 a3 b3 a2 c2 a8");
}

#[test]
fn under_edf_a_wake_up_displaces_only_a_later_deadline() {
    for (deadline, displaces) in [(5, true), (9, false)] {
        let mut m = Machine::new("POLICY=edf", 2);
        reserve(&mut m, 0, [1, deadline, 20]);
        reserve(&mut m, 1, [5, 10, 10]);
        m.block();
        m.run(2 * MS);
        assert_eq!(m.wake(0), displaces);
    }
}

#[test]
fn under_edf_a_nap_earns_no_new_budget() {
    let mut m = Machine::new("POLICY=edf", 2);
    reserve(&mut m, 0, [4, 20, 20]);
    m.run(3 * MS);
    m.block();
    m.run(MS);
    assert!(m.wake(0));
    assert_eq!(m.turns(5), "a1 b5 b5 b5 a4");
}
