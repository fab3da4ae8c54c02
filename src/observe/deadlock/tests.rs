use super::*;
use crate::observe::event::Registers;
use crate::observe::own::tests::{TABLE, capture, read};
use crate::observe::text::name_of;

fn holder(thread: ThreadId) -> Holder {
    Holder { thread: Some(thread), site: 0 }
}

fn mutex(held_by: ThreadId) -> Option<Wait> {
    Some(Wait::Mutex { address: 0x1000 + held_by as usize, holder: holder(held_by) })
}

fn rwlock(write: bool, held_by: &[ThreadId]) -> Option<Wait> {
    Some(Wait::Rwlock { address: 0x80, write, holders: held_by.iter().copied().map(holder).collect() })
}

fn join(thread: ThreadId) -> Option<Wait> {
    Some(Wait::Join { thread })
}

const NOBODY: [usize; 0] = [];
const CONDVAR: Option<Wait> = Some(Wait::Condvar { address: 0x40 });

fn states(waits: impl IntoIterator<Item = Option<Wait>>) -> Vec<ThreadState> {
    (0..).zip(waits).map(|(id, wait)| ThreadState { id, name: None, wait }).collect()
}

fn stuck(waits: impl IntoIterator<Item = Option<Wait>>, nothing_can_wake: bool) -> Vec<usize> {
    find(&states(waits), nothing_can_wake).map(|deadlock| deadlock.stuck).unwrap_or_default()
}

fn report(waits: impl IntoIterator<Item = Option<Wait>>) -> String {
    let threads = states(waits);
    find(&threads, true).unwrap().explain(&threads, &|_| [0; 17], read)
}

#[test]
fn a_cycle_is_found_while_others_run_and_comes_first() {
    assert_eq!(stuck([join(2), None, mutex(3), mutex(2), mutex(1), CONDVAR], false), [2, 3, 0]);
    assert_eq!(stuck([join(1), join(0), None], false), [0, 1]);
}

#[test]
fn a_chain_that_ends_in_a_live_thread_is_no_deadlock() {
    assert_eq!(stuck([join(1), mutex(2), None], true), NOBODY);
    assert_eq!(stuck([join(1), mutex(2), CONDVAR], false), NOBODY);
    assert_eq!(stuck([join(9)], false), NOBODY);
    assert_eq!(stuck([], true), NOBODY);
}

#[test]
fn all_threads_waiting_is_one_when_nothing_can_wake_them() {
    assert_eq!(stuck([join(1), mutex(2), CONDVAR], true), [0, 1, 2]);
    assert!(report([join(1), CONDVAR]).starts_with("uthread: deadlock: every thread is waiting"));
}

#[test]
fn relocking_and_abandoned_locks_are_told_apart() {
    let relock = report([None, mutex(1)]);
    assert!(relock.starts_with("uthread: deadlock: thread 1 waits for a lock that it already holds\n"));
    assert!(relock.contains("held by thread 1 itself\n"));
    let abandoned = Some(Wait::Mutex { address: 8, holder: Holder { thread: None, site: 0 } });
    assert_eq!(stuck([join(2), None, abandoned.clone()], false), [2, 0]);
    assert!(report([abandoned]).contains("thread 0 (main) waits for a lock whose owner has exited"));
}

#[test]
fn one_stuck_reader_is_enough_to_stop_a_writer() {
    assert_eq!(stuck([rwlock(true, &[1, 2]), None, mutex(0)], false), [0, 2]);
    assert_eq!(stuck([rwlock(true, &[1, 2]), None, None], false), NOBODY);
    assert_eq!(stuck([rwlock(true, &[0, 1]), None], false), [0]);
}

#[test]
fn a_reader_among_readers_is_stuck_only_behind_a_writer() {
    let waits = [rwlock(false, &[0, 1]), None, rwlock(true, &[0, 1])];
    assert_eq!(stuck(waits.clone(), false), [0, 2]);
    assert!(report(waits).contains("queued behind thread 2"));
    assert_eq!(stuck([rwlock(false, &[0, 1]), None, None], false), NOBODY);
}

#[test]
fn huge_deadlocks_need_no_deep_stack_and_give_short_reports() {
    let count = 200_000;
    let ring = report((0..count).map(|id| mutex((id + 1) % count)));
    assert!(ring.contains("200000 threads wait for each other") && ring.lines().count() < 150);
    let crowd = report((0..5000).map(|_| CONDVAR).chain([join(0)]));
    assert!(crowd.contains("4997 waiting for condition variable 0x40"), "{crowd}");
    assert!(crowd.contains("thread 5000 waits for thread 0 (main) to exit"));
}

#[test]
fn a_report_names_the_lock_the_taking_site_and_the_waiting_line() {
    let (mut taken, mut waiting) = (Registers::default(), Registers::default());
    let ((), taken_line) = (capture(&mut taken), line!());
    let ((), waiting_line) = (capture(&mut waiting), line!());
    let holder = Holder { thread: Some(1), site: taken[16] as usize };
    let mut threads = states([Some(Wait::Mutex { address: TABLE[1].as_ptr() as usize, holder }), join(0)]);
    threads[1].name = Some(name_of(b"\x1b[2J"));
    let text = find(&threads, false).unwrap().explain(&threads, &|_| waiting, read);
    let has = |start: &str, line: u32| {
        text.lines().any(|found| found.starts_with(start) && found.ends_with(&format!("{}:{line}", file!())))
    };
    assert!(text.contains("thread 0 (main) waits for mutex uthread::observe::own::tests::TABLE+8 (0x"));
    assert!(has("  held by thread 1 (\\u{1b}[2J), taken in uthread::", taken_line), "{text}");
    assert!(has("    #0 uthread::", waiting_line), "{text}");
}
