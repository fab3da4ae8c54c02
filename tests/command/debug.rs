//! `uthread debug`, with real gdb.

use std::process::Command;

use crate::debuggee::{Background, line, sandbox};
use crate::sandbox::{Expect, Sandbox, UTHREAD, assert_has};

/// `commands` are split at semicolons, and `words` at spaces.
fn debug(sandbox: &Sandbox, commands: &str, words: &str) -> Command {
    let mut command = sandbox.uthread("debug --batch");
    command.args(commands.split(';').flat_map(|command| ["--ex", command.trim()]));
    command.args(words.split(' '));
    command
}

/// Expects each part in turn, and nothing of the runtime's.
#[track_caller]
fn assert_session(command: &mut Command, parts: &[&str]) -> String {
    let said = command.exits(0);
    let mut rest = said.out.as_str();
    for part in parts {
        rest = rest
            .split_once(part)
            .unwrap_or_else(|| panic!("no {part:?} in turn in:\n{}{}", said.out, said.err))
            .1;
    }
    for hidden in ["SIGSYS", "SIG33", "SIGTRAP", "uthread::", "uthread_", "internal-error"] {
        assert!(
            !said.out.contains(hidden) && !said.err.contains(hidden),
            "{hidden} in:\n{}{}",
            said.out,
            said.err
        );
    }
    said.out
}

#[test]
fn a_crash_shows_every_thread_with_its_variables() {
    let commands = "continue; bt; info threads; thread apply all bt; thread 3; frame function wait_at_gate; \
                    print ticket; print own; thread 1; print own; continue";
    let (crash, gate) = (line("crash"), line("gate"));
    #[rustfmt::skip]
    let parts = [
        "\"thread-3\" received signal SIGSEGV", &crash, "\"main\" (waits for thread-3 to exit)", &gate, &gate,
        "$1 = ", "$2 = ", "$3 = 0", "terminated with signal SIGSEGV",
    ];
    let out = assert_session(&mut debug(&sandbox(), commands, "--policy fifo -- ./debuggee crash"), &parts);
    assert_has(&out, "\"first<&>\" (waits for mutex gate, held by main)");
    assert!(out.contains("$1 = 1\n$2 = 11\n") || out.contains("$1 = 2\n$2 = 22\n"), "{out}");
}

#[test]
fn an_abort_stops_in_the_thread_that_raised_it() {
    let parts = ["\"main\" received signal SIGABRT", &line("abort"), "terminated with signal SIGABRT"];
    assert_session(&mut debug(&sandbox(), "continue; bt; continue", "-- ./debuggee abort"), &parts);
}

#[test]
fn a_deadlock_stops_before_the_program_exits() {
    let commands = "continue; thread apply all bt; continue";
    let parts = ["stopped", "pthread_mutex_lock", &line("gate"), "pthread_join", &line("join"), "code 0126"];
    assert_session(&mut debug(&sandbox(), commands, "--deadlock exit -- ./debuggee deadlock"), &parts);
}

#[test]
fn breakpoints_steps_and_watchpoints_work_under_preemption() {
    let commands = format!(
        "break {} if round == 3; continue; delete; next; step; finish; watch total; continue; delete; \
         tbreak {}; continue; next; next; eval \"break twice thread %d\", $_thread; set $me = $_thread; continue; \
         print $_thread == $me; delete; print twice(21); continue; run",
        line("lock"),
        line("sleep"),
    );
    #[rustfmt::skip]
    let parts = [
        "hit Breakpoint 1, work", "total += twice", "twice (value=3)", "Value returned is $1 = 6", "New value",
        "usleep(100)", "for (long round", "pthread_mutex_lock(&gate)", "hit Breakpoint 4, twice", "$2 = 1", "$3 = 42",
        "total 760", "exited normally", "total 760",
    ];
    let sandbox = sandbox();
    for settings in ["--quantum 100us", "--policy mlfq --patch off"] {
        assert_session(&mut debug(&sandbox, &commands, &format!("{settings} -- ./debuggee work")), &parts);
    }
}

#[test]
fn no_hit_is_lost_or_counted_twice_and_children_get_no_breakpoints() {
    let sandbox = sandbox();
    let commands = "break twice; ignore 1 1000; continue; info breakpoints";
    for settings in ["--quantum 100us", "--policy random --seed 1"] {
        let mut session = debug(&sandbox, commands, &format!("{settings} -- ./debuggee fork"));
        assert_session(&mut session, &["exited normally", "already hit 40 times"]);
    }
}

#[test]
fn a_wrappers_child_can_be_chosen() {
    let sandbox = sandbox();
    sandbox.write("both.sh", "./debuggee work; ./debuggee crash");
    let mut second = debug(&sandbox, "continue", "--process debuggee --skip 1 -- sh both.sh");
    assert_session(&mut second, &["total 760", "SIGSEGV", &line("crash")]);
    assert_session(
        &mut debug(&sandbox, "continue", "-- env ./debuggee crash"),
        &["executing new program", "SIGSEGV"],
    );
    debug(&sandbox, "continue", "--process other -- true").refuses(125, "ended without starting other");
}

#[test]
fn an_attached_program_is_interrupted_and_then_runs_on() {
    let sandbox = sandbox();
    let program = Background::start(&mut sandbox.uthread("run -- ./debuggee serve"));
    let pid = program.pid();
    // gdb gets the signal that a terminal would send it, once the program is running.
    sandbox.write(
        "interrupt.sh",
        format!("(while grep -q 'tracing stop' /proc/{pid}/status; do :; done; kill -INT $1) &"),
    );
    let commands = format!(
        "break twice; watch total; shell sh interrupt.sh $PPID; continue; thread apply all bt; shell {UTHREAD} ps {pid} 2>&1"
    );
    let parts = ["received signal SIGINT", &line("spin"), &line("gate"), "detached"];
    let out = assert_session(&mut debug(&sandbox, &commands, &format!("--pid {pid}")), &parts);
    assert_has(&out, "already being traced");
    assert_eq!(program.finish(), "total 760\n");
}

#[test]
fn cpythons_threads_are_gdbs() {
    let sandbox = Sandbox::new();
    let script = "import ctypes, sys, threading
ctypes.CDLL(None).prctl(0x59616d61, ctypes.c_long(-1))  # PR_SET_PTRACER_ANY
done = threading.Event()
threads = [threading.Thread(target=done.wait) for _ in range(4)]
for thread in threads: thread.start()
print('ready', flush=True)
sys.stdin.read()
done.set()
for thread in threads: thread.join()
print('joined')";
    let python = Background::start(sandbox.uthread("run -- /usr/bin/python3 -c").arg(script));
    let mut session =
        debug(&sandbox, "info threads; thread apply all bt", &format!("--pid {}", python.pid()));
    let out = assert_session(&mut session, &["\"thread-4\"", "detached"]);
    assert!(out.matches("_PyEval_EvalFrameDefault").count() >= 5, "{out}");
    assert_eq!(python.finish(), "joined\n");
}

#[test]
fn an_editors_gdb_is_served_through_a_pipe_or_a_private_socket() {
    let sandbox = sandbox();
    let piped = "gdb -nx -batch -ex 'set sysroot /' \
                 -ex \"target remote | $U debug --stdio -- ./debuggee crash\" -ex continue";
    assert_session(&mut sandbox.shell(piped), &["SIGSEGV", &line("crash")]);
    let by_socket = "$U debug --socket s -- ./debuggee crash 2>&1 | { read waiting; stat -c %a s; \
                     gdb -nx -batch -ex 'set sysroot /' -ex 'target extended-remote ./s' -ex continue; cat; }";
    assert_session(&mut sandbox.shell(by_socket), &["600", "SIGSEGV", &line("crash")]);
    assert!(!sandbox.path("s").exists());
    assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
}

#[test]
fn a_missing_gdb_is_named() {
    Sandbox::new().uthread("debug --gdb no-such-gdb -- true").refuses(125, "install gdb");
}
