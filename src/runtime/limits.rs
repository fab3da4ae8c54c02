//! What the runtime says when a program meets something that cannot work on one kernel thread.

use crate::observe::say;
use crate::sys::raw::Call;
use crate::sys::seccomp::{Verdict, judge_own};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The status with which the library ends a program that could only hang.
pub const CANNOT_GO_ON: i32 = 125;

/// Writes a line, unless a seccomp filter forbids even that.
fn say_if_permitted(line: &str) {
    if judge_own(&Call::new(libc::SYS_write, [libc::STDERR_FILENO as usize, 0, line.len()])) == Verdict::Allow
    {
        say(line);
    }
}

pub fn report_kernel_threads(reason: &str) {
    say_if_permitted(&format!("uthread: running on kernel threads: {reason}\n"));
}

pub fn refusal(call: &str) -> String {
    format!("the program's seccomp filter refuses {call}, which the runtime needs")
}

pub fn report(problem: &str) {
    say_if_permitted(&format!(
        "uthread: {problem}; to leave this program on kernel threads, name only the others in UTHREAD_ONLY\n"
    ));
}

/// A filter that refuses one call tends to refuse many, so only the first is named.
pub fn report_refused_call(name: &str) {
    static HAS_REPORTED: AtomicBool = AtomicBool::new(false);
    if !HAS_REPORTED.swap(true, Relaxed) {
        report(&refusal(name));
    }
}
