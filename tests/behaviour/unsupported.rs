//! Where the runtime cannot work, it says so once and the program runs on kernel threads.

use crate::compile;
use crate::run::{Outcome, Run};

#[track_caller]
fn assert_fell_back(outcome: &Outcome) {
    assert!(outcome.status.success() && !outcome.ran_on_the_runtime(), "{outcome:?}");
    assert!(outcome.only_message().starts_with("uthread: running on kernel threads:"), "{outcome:?}");
}

#[test]
fn without_syscall_user_dispatch() {
    for program in ["subjects/one_thread", "locks/condvar_queue"] {
        assert_fell_back(&Run::subject("dispatch_refused").arg(compile::program(program)).finish());
    }
}

#[test]
fn under_valgrind() {
    let program = compile::program("subjects/one_thread");
    assert_fell_back(
        &Run::preloaded("valgrind".as_ref()).arg("--quiet").arg("--tool=none").arg(program).finish(),
    );
}
