//! gdb works on a preloaded process.

use std::path::Path;

use crate::run::Run;

#[test]
fn gdb_attaches_and_shows_the_current_threads_backtrace() {
    let mut process = Run::subject("debuggee").start();
    process.await_output("stdout", "ready");

    let gdb = || {
        let attach = format!("attach {}", process.pid());
        let commands = ["handle SIGSYS SIG33 nostop noprint pass", &attach, "backtrace", "detach"];
        let batch = Run::native(Path::new("gdb")).arg("-nx").arg("-batch");
        commands.iter().fold(batch, |run, command| run.arg("-ex").arg(command)).finish()
    };
    // Main may still be on its way to blocking, and is then the current thread.
    process.wait_until("a backtrace through spin_here and spinner", || {
        let session = gdb();
        assert!(session.status.success() && session.stdout.contains("#0"), "{session:?}");
        session.stdout.contains("spin_here") && session.stdout.contains("spinner")
    });

    process.send("x");
    assert_eq!(process.finish().clean().stdout, "ready\npassed\n");
}
