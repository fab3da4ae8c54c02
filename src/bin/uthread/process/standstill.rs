//! Sees from outside that a program on kernel threads has deadlocked.
//!
//! It has if each of its threads waits, with no timeout, for a child or on a futex in private memory, none
//! has run since the last look, and no timer could come to the rescue. Any doubt counts as progress.

use std::cell::RefCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::descendants;

const BETWEEN_LOOKS: Duration = Duration::from_millis(500);

pub struct Standstill(RefCell<Look>);

struct Look {
    at: Instant,
    /// Each thread and how often it had been switched out, if all were stuck.
    stuck: Option<Vec<(PathBuf, String)>>,
}

impl Standstill {
    pub fn new() -> Self {
        Self(RefCell::new(Look { at: Instant::now(), stuck: None }))
    }

    /// Cheap enough to ask often.
    pub fn has_come(&self) -> bool {
        let mut last = self.0.borrow_mut();
        if last.at.elapsed() < BETWEEN_LOOKS {
            return false;
        }
        let before = std::mem::replace(&mut *last, Look { at: Instant::now(), stuck: stuck_threads() });
        before.stuck.is_some() && before.stuck == last.stuck
    }
}

fn stuck_threads() -> Option<Vec<(PathBuf, String)>> {
    let mut threads = Vec::new();
    for pid in descendants::of_runs() {
        let process = PathBuf::from(format!("/proc/{}", pid.as_raw_pid()));
        for task in fs::read_dir(process.join("task")).ok()? {
            let task = task.ok()?.path();
            let status = String::from_utf8_lossy(&fs::read(task.join("status")).ok()?).into_owned();
            if field(&status, "State:")?.starts_with('Z') {
                continue;
            }
            if !waits_for_ever(&task)? || may_have_a_timer(&process, &status)? {
                return None;
            }
            threads.push((task, field(&status, "voluntary_ctxt_switches:")?.to_owned()));
        }
    }
    (!threads.is_empty()).then_some(threads)
}

fn field<'a>(status: &'a str, name: &str) -> Option<&'a str> {
    status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
}

fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text.trim_start_matches("0x"), 16).ok()
}

fn waits_for_ever(task: &Path) -> Option<bool> {
    let call = fs::read_to_string(task.join("syscall")).ok()?;
    let words: Vec<_> = call.split_whitespace().collect();
    let argument = |index: usize| hexadecimal(words.get(index + 1)?);
    Some(match words.first()?.parse().ok()? {
        libc::SYS_wait4 | libc::SYS_waitid => true,
        libc::SYS_futex if argument(3)? == 0 => {
            argument(1)? & libc::FUTEX_PRIVATE_FLAG as u64 != 0 || is_private(task, argument(0)?)?
        }
        _ => false,
    })
}

/// A join does not use a private futex, though no other process can reach it.
fn is_private(task: &Path, address: u64) -> Option<bool> {
    String::from_utf8_lossy(&fs::read(task.join("maps")).ok()?).lines().find_map(|line| {
        let (range, rest) = line.split_once(' ')?;
        let (start, end) = range.split_once('-')?;
        (hexadecimal(start)?..hexadecimal(end)?).contains(&address).then(|| rest.get(3..4) == Some("p"))
    })
}

/// An `alarm` cannot be seen, but its handler can.
fn may_have_a_timer(process: &Path, status: &str) -> Option<bool> {
    let catches_alarm = hexadecimal(field(status, "SigCgt:")?)? & 1 << (libc::SIGALRM - 1) != 0;
    Some(catches_alarm || fs::read(process.join("timers")).is_ok_and(|timers| !timers.is_empty()))
}
