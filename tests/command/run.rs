//! `uthread run`.

use std::os::unix::process::ExitStatusExt;

use crate::sandbox::{Expect, Sandbox, assert_has};

#[test]
fn it_ends_as_the_program_does() {
    let sandbox = Sandbox::new();
    for flag in ["", "--piped"] {
        let said = sandbox
            .shell(&format!("$U run {flag} -- sh -c 'cat; echo err >&2; exit 7' > out <<EOF\nin\nEOF"))
            .exits(7);
        assert_eq!((sandbox.read("out").as_str(), said.err.as_str()), ("in\n", "err\n"));
        let killed =
            sandbox.shell(&format!("exec $U run {flag} -- sh -c 'kill -USR1 $$' > out")).status().unwrap();
        assert_eq!(killed.signal(), Some(libc::SIGUSR1));
    }
}

#[test]
fn piped_gives_the_program_pipes() {
    let sandbox = Sandbox::new();
    sandbox.shell("$U run --piped -- test -p /dev/stdout -a -p /dev/stderr > /dev/null").exits(0);
    sandbox.shell("$U run -- test -p /dev/stdout > /dev/null").exits(1);
}

#[test]
fn flags_override_the_environment_and_other_preloads_stay() {
    let sandbox = Sandbox::new();
    let library = sandbox.uthread("lib").exits(0).out;
    let said = sandbox
        .uthread("run --policy mlfq --mlfq-boost one:10 --stats -- printenv")
        .args(["UTHREAD_POLICY", "UTHREAD_MLFQ_BOOST", "UTHREAD_STATS", "UTHREAD_MUTEX", "LD_PRELOAD"])
        .envs([("UTHREAD_POLICY", "fifo"), ("UTHREAD_MUTEX", "handoff")])
        .env("LD_PRELOAD", format!("libm.so.6 {}", library.trim()))
        .exits(0);
    assert_eq!(said.out, format!("mlfq\none:10\n1\nhandoff\n{}:libm.so.6\n", library.trim()));
}

#[test]
fn threads_run_under_the_chosen_policy() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    assert_eq!(
        sandbox.uthread("run --policy stcf --stats stats.json -- ./workers").exits(0).out,
        "total 3000\n"
    );
    let stats = sandbox.json("stats.json");
    assert_eq!((stats["policy"].as_str(), stats["threads"].as_array().unwrap().len()), (Some("stcf"), 4));
}

#[test]
fn a_bad_setting_is_named() {
    let sandbox = Sandbox::new();
    sandbox.uthread("run --quantum 1us -- true").refuses(125, "'1us' for '--quantum': expected a duration");
    sandbox.uthread("run -- true").env("UTHREAD_POLICY", "lifo").refuses(125, "UTHREAD_POLICY=lifo");
    sandbox.uthread("run --quantum 1,5ms -- true").refuses(125, "ambiguous");
    sandbox.uthread("run --policies rr,mlfq -- true").refuses(125, "`uthread compare` takes a list");
}

#[test]
fn a_program_that_cannot_start_gives_126_or_127() {
    let sandbox = Sandbox::new();
    sandbox.write("data", "");
    sandbox.write("orphan", "#!/no/such/shell\n");
    sandbox.chmod("orphan", 0o755);
    for action in ["run", "compare", "hunt"] {
        sandbox.uthread(action).args(["--", "no-such-program"]).refuses(127, "not found on PATH");
        sandbox.uthread(action).args(["--", "./orphan"]).refuses(127, "/no/such/shell");
        sandbox.uthread(action).args(["--", "./data"]).refuses(126, "Permission denied");
        sandbox.uthread(action).args(["--", "./home"]).refuses(126, "not a regular file");
    }
}

#[test]
fn a_program_that_ignores_preloading_is_refused() {
    let sandbox = Sandbox::new();
    for linking in ["-static", "-static-pie"] {
        sandbox.compile("workers", &[linking]);
        sandbox.uthread("run -- ./workers").refuses(125, "statically linked");
    }
    for line in ["#!./workers\n", "#!/usr/bin/env ./workers\n"] {
        sandbox.write("script", line);
        sandbox.chmod("script", 0o755);
        sandbox
            .uthread("run -- ./script")
            .refuses(125, "the interpreter of ./script: ./workers is statically");
    }

    sandbox.compile("workers", &[]);
    sandbox.uthread("run -- /lib64/ld-linux-x86-64.so.2 ./workers").exits(0);
    sandbox.chmod("workers", 0o4755);
    sandbox.uthread("run -- ./workers").refuses(125, "setuid");

    const MACHINE_OFFSET: usize = 18;
    let mut image = std::fs::read(sandbox.path("workers")).unwrap();
    image[MACHINE_OFFSET] = libc::EM_AARCH64 as u8;
    sandbox.write("foreign", image);
    sandbox.chmod("foreign", 0o755);
    sandbox.uthread("run -- ./foreign").refuses(125, "not an x86-64 program");
}

#[test]
fn exploring_fixes_addresses_whatever_the_other_settings() {
    let sandbox = Sandbox::new();
    sandbox.compile("lost_update", &[]);
    let stack = |options: &str| {
        let output = sandbox.shell(&format!("echo 0 | $U run {options} -- ./lost_update")).exits(0).out;
        assert_has(&output, "stack at");
        output.lines().next().unwrap().to_owned()
    };
    assert_eq!(stack("--policy pos --seed 1"), stack("--policy random --seed 123456789 --trace trace.json"));
}

#[test]
fn a_run_with_no_thread_says_so_and_names_a_stale_file() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    for options in ["--stats s.json", "--piped --stats s.json"] {
        let run = |script| sandbox.shell(&format!("$U run {options} -- sh -c '{script}' > out")).exits(0).err;
        assert_eq!(run("ls; ./workers; exit"), "");
        let expected = "uthread: sh made no thread, so there are no statistics\n\
                        uthread: s.json is left from an earlier run\n";
        assert_eq!([run("ls; ls; exit"), run("exec ls")], [expected; 2]);
    }
    assert_eq!(
        sandbox.uthread("run --trace t.json -- true").exits(0).err,
        "uthread: true made no thread, so there is no trace\n"
    );
    assert_eq!(sandbox.uthread("run -- true").exits(0).err, "");
    assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
}
