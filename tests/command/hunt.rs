//! `uthread hunt`.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use serde_json::{Value, json};

use crate::sandbox::{Expect, Sandbox, UTHREAD, assert_all_ended, assert_has};

fn with(program: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.compile(program, &[]);
    sandbox
}

fn failure(sandbox: &Sandbox) -> Value {
    sandbox.json("h.json")["failures"][0].clone()
}

#[test]
fn a_correct_program_is_not_accused() {
    let sandbox = with("workers");
    assert_has(
        &sandbox.uthread("hunt --runs 100 --export-json h.json -- ./workers").exits(0).out,
        "No failure in 100 runs",
    );
    assert_eq!(sandbox.json("h.json"), json!({"version": 1, "runs": 100, "failures": []}));
}

#[test]
fn a_deadlock_is_found_explained_and_replayed() {
    let sandbox = with("inversion");
    let said = sandbox.uthread("hunt --export-json h.json -- ./inversion").exits(1);
    let failure = failure(&sandbox);
    assert_eq!((&failure["kind"], &failure["confirmed"]), (&json!("deadlock"), &json!(true)));
    assert_has(said.out.split("Last switches:").nth(1).unwrap(), "inversion.c:10");

    let replay = failure["replay"].as_str().unwrap();
    assert_has(&said.out, replay);
    sandbox.shell(replay).exits(86);
    sandbox.shell(&replay.replacen(" run ", " run --trace trace.json ", 1)).exits(86);
    assert_has(&sandbox.read("trace.json"), "\"mutex\"");
}

#[test]
fn a_replay_repeats_the_input_the_arguments_and_the_output() {
    let sandbox = with("lost_update");
    let script = r#"echo 7 | $U hunt --mutex handoff --export-json h.json -- ./lost_update "it's \$a *""#;
    sandbox.shell(script).exits(1);
    let failure = failure(&sandbox);
    assert_eq!(failure["kind"], "signal");
    let (replay, output) = (failure["replay"].as_str().unwrap(), failure["output"].as_str().unwrap());
    assert_has(output, "it's $a *, stack at");
    assert_has(replay, "--mutex handoff");
    for _ in 0..20 {
        sandbox.shell(&format!("{replay} > out; exit $?")).exits(128 + libc::SIGABRT);
        assert_eq!(sandbox.read("out"), output);
    }
}

#[test]
fn the_lowest_failing_seed_is_reported_with_any_number_of_jobs() {
    let sandbox = with("workers");
    // Seed 13 is still running when the higher ones have failed.
    let script = "./workers; case $UTHREAD_SEED in 13) sleep 0.3; exit 3;; 1[4-9]) exit 4;; esac";
    let reports = ["1", "6"].map(|jobs| {
        sandbox
            .uthread("hunt --seeds 5..100 --export-json h.json --jobs")
            .args([jobs, "--", "sh", "-c", script])
            .exits(1);
        sandbox.json("h.json")
    });
    assert_eq!(reports[0], reports[1]);
    assert_eq!((&reports[0]["runs"], &reports[0]["failures"][0]["seed"]), (&json!(9), &json!(13)));
}

#[test]
fn a_split_search_runs_the_same_schedules() {
    let sandbox = with("workers");
    let script = "echo $UTHREAD_SEED $UTHREAD_POLICY $UTHREAD_PCT_DEPTH $UTHREAD_PCT_STEPS $UTHREAD_BREAKPOINTS >> log; exec ./workers";
    let search = |seeds: &str| {
        sandbox.write("log", "");
        sandbox.uthread("hunt --jobs 1 --seeds").args([seeds, "--", "sh", "-c", script]).exits(0);
        let log = sandbox.read("log");
        let (_calibration, runs) = log.split_once('\n').unwrap();
        runs.to_owned()
    };
    let whole = search("0..40");
    assert_eq!(whole, search("0..13") + &search("13..40"));
    for policy in ["random", "pct", "pos"] {
        assert_has(&whole, policy);
    }
}

#[test]
fn a_timeout_is_a_failure_and_leaves_no_process() {
    let sandbox = Sandbox::new();
    let script = "sleep 600 & echo $! >> pids; setsid sleep 600 & echo $! $$ >> pids; wait";
    sandbox.uthread("hunt --timeout 1s --export-json h.json -- sh -c").arg(script).exits(1);
    assert_eq!(failure(&sandbox)["kind"], "timeout");
    assert_all_ended(&sandbox.read("pids"));
}

#[test]
fn an_interrupt_leaves_no_process_and_no_file() {
    let sandbox = Sandbox::new();
    for (name, signal) in [("INT", libc::SIGINT), ("TERM", libc::SIGTERM)] {
        sandbox.write("h.json", "precious");
        let script = format!(
            "[ $UTHREAD_SEED = 0 ] && exit 1; sleep 600 & a=$!; setsid sleep 600 & echo $a $! $$ >> pids; kill -{name} $PPID; wait"
        );
        let output = sandbox
            .uthread("hunt --seeds 5.. -j 2 --export-json h.json -- sh -c")
            .arg(script)
            .output()
            .unwrap();
        assert_eq!(output.status.signal(), Some(signal));
        assert_has(&String::from_utf8_lossy(&output.stderr), "go on with --seeds 5..=10004");
        assert_all_ended(&sandbox.read("pids"));
        assert_eq!(sandbox.read("h.json"), "precious");
        assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
    }
}

#[test]
fn a_failure_that_does_not_repeat_is_marked() {
    let sandbox = with("workers");
    let script = "./workers; [ $UTHREAD_SEED != 3 ] || ! mkdir once";
    let said = sandbox.uthread("hunt --runs 20 --export-json h.json -- sh -c").arg(script).exits(1);
    assert_has(&said.out, "NOT CONFIRMED");
    assert_eq!(failure(&sandbox)["confirmed"], false);
    assert_eq!(sandbox.json("h.json")["runs"], 4);
}

#[test]
fn a_failure_that_always_replays_is_preferred_to_an_earlier_one() {
    let sandbox = with("workers");
    let script = "./workers; case $UTHREAD_SEED in 3) ! mkdir 1 && ! mkdir 2 ;; 9) false ;; esac";
    let said = sandbox.uthread("hunt --export-json h.json -- sh -c").arg(script).exits(1);
    assert_has(&said.err, "seed 3 failed, but not in every replay");
    let failure = failure(&sandbox);
    assert_eq!((&failure["seed"], &failure["confirmed"]), (&json!(9), &json!(true)));
}

#[test]
fn a_timeout_that_does_not_repeat_is_no_failure() {
    let sandbox = with("workers");
    let script = "if [ $UTHREAD_SEED = 3 ] && mkdir once; then sleep 600; fi; exec ./workers";
    let said = sandbox.uthread("hunt --runs 8 --timeout 3s -- sh -c").arg(script).exits(0);
    assert_has(&said.err, "seed 3 timed out, but passed when replayed");
    assert_has(&said.out, "No failure in 8 runs");
}

#[test]
fn a_slow_run_is_not_called_stuck() {
    let sandbox = with("workers");
    let script = "[ $UTHREAD_SEED != 3 ] || sleep 3.5; exec ./workers";
    assert_has(&sandbox.uthread("hunt --runs 8 -- sh -c").arg(script).exits(0).out, "No failure in 8 runs");
}

#[test]
fn a_program_that_always_fails_is_reported_as_that_unless_its_status_is_expected() {
    let sandbox = with("workers");
    let said = sandbox.uthread("hunt --export-json h.json -- sh -c").arg("./workers; exit 3").exits(1);
    assert_has(&said.out, "and on glibc too");
    assert_has(&said.out, "--expect-status 3");
    assert_eq!(failure(&sandbox)["fails_on_glibc"], true);

    sandbox.uthread("hunt --runs 8 --expect-status 3 -- sh -c").arg("./workers; exit 3").exits(0);
    let script = "./workers; [ $UTHREAD_SEED = 5 ] || exit 3";
    let said = sandbox.uthread("hunt --expect-status 3 --export-json h.json -- sh -c").arg(script).exits(1);
    assert_has(&said.out, "seed 5, after 6 runs: the program exited with status 0");
    assert_eq!(failure(&sandbox)["fails_on_glibc"], false);
}

/// Compiles a program of the bug corpus as `bug`, and with its repair as `twin`.
fn from_corpus(name: &str, flags: &[&str]) -> Sandbox {
    let (sandbox, source) =
        (Sandbox::new(), format!("{}/benchmarks/bugs/{name}", env!("CARGO_MANIFEST_DIR")));
    for (output, variant) in [("bug", "-UFIXED"), ("twin", "-DFIXED")] {
        sandbox.command("gcc").args(["-g", "-pthread", variant, &source, "-o", output]).args(flags).exits(0);
    }
    sandbox
}

#[test]
fn a_race_after_long_work_is_found_and_replays_without_a_survey() {
    let sandbox = from_corpus("late_race.c", &[]);
    sandbox.uthread("hunt --runs 100 --export-json h.json -- ./bug").exits(1);
    let replay = failure(&sandbox)["replay"].as_str().unwrap().to_owned();
    assert_has(&replay, "--breakpoints bug+0x");
    sandbox.shell(&format!("{replay}; exit $?")).exits(128 + libc::SIGABRT);

    let said = sandbox.uthread("hunt --runs 30 -- ./twin").exits(0);
    assert_has(&said.out, "instructions in twin");
    assert_has(&said.out, "Out of reach: races inside glibc");
    let said = sandbox.uthread("hunt --runs 30 --bursts off -- ./bug").exits(0);
    assert_has(&said.out, "Out of reach: races between two switch points");
}

#[test]
fn a_silent_use_after_free_is_found_in_a_build_with_its_own_sanitizer_options() {
    let options = format!("{}/tests/command/programs/sanitizer_options.c", env!("CARGO_MANIFEST_DIR"));
    let sandbox = from_corpus("suites/silent_free.c", &["-fsanitize=address", &options]);
    let said = sandbox.uthread("hunt --runs 100 -- ./bug").exits(1);
    assert_has(&said.out, "exited with status 23");
    assert_has(&said.out, "heap-use-after-free");
    sandbox.uthread("hunt --runs 10 -- ./twin").exits(0);
}

#[test]
fn a_finding_says_how_long_a_stall_it_needed() {
    let sandbox = from_corpus("sleep_for_join.c", &[]);
    let said = sandbox.uthread("hunt --runs 100 --export-json h.json -- ./bug").exits(1);
    assert_has(&said.out, "It needed a stall of 20.");
    assert_eq!(failure(&sandbox)["stall_ns"].as_u64().unwrap() / 1_000_000, 20);
    for options in ["--stall 19ms -- ./bug", "--stall off -- ./bug", "-- ./twin"] {
        sandbox.uthread(&format!("hunt --runs 60 {options}")).exits(0);
    }
}

#[test]
fn a_failure_that_only_virtual_time_causes_moves_the_search_to_real_time() {
    let sandbox = with("file_times");
    let said = sandbox.uthread("hunt --runs 6 -j 1 -- ./file_times").exits(0);
    assert_has(&said.err, "passed on real time");
    assert_has(&said.out, "on real time from seed 0");
}

#[test]
fn a_pipe_is_waited_for_only_if_the_program_reads_it() {
    let sandbox = Sandbox::new();
    // Opened for writing as well, the pipe never ends.
    sandbox.shell("mkfifo idle; $U hunt --export-json h.json -- false <> idle").exits(1);
    assert!(failure(&sandbox)["replay"].as_str().unwrap().ends_with("< /dev/null"));

    sandbox.shell("(sleep 1; echo late) | $U hunt --export-json h.json -- sh -c 'cat; exit 1'").exits(1);
    assert_eq!(failure(&sandbox)["output"], "late\n");
}

#[test]
fn long_output_is_cut_in_the_middle() {
    let said = Sandbox::new().uthread("hunt -j 1 -- sh -c").arg("echo first; seq 2000000; exit 1").exits(1);
    assert!(said.out.len() < 200_000);
    for part in ["first", "bytes left out", "2000000", "It made no thread"] {
        assert_has(&said.out, part);
    }
}

#[test]
fn the_replay_names_the_command_as_a_shell_can_find_it() {
    let sandbox = Sandbox::new();
    let replay = |path: &str| {
        sandbox.uthread("hunt --export-json h.json -- false").env("PATH", path).exits(1);
        failure(&sandbox)["replay"].as_str().unwrap().to_owned()
    };
    let directory = Path::new(UTHREAD).parent().unwrap().display();
    assert!(replay(&format!("{directory}:/usr/bin:/bin")).starts_with("uthread run "));
    sandbox.shell(&replay("/usr/bin:/bin")).env("PATH", "/usr/bin:/bin").exits(1);
}

#[test]
fn what_cannot_be_hunted_is_named() {
    let sandbox = Sandbox::new();
    sandbox.uthread("hunt -- true").refuses(125, "made no thread");
    sandbox.uthread("hunt --seeds 9..3 -- true").refuses(125, "empty");
    sandbox.uthread("hunt --jobs 0 -- true").refuses(125, "--jobs");
    sandbox.uthread("hunt --policy rr -- true").refuses(125, "expected random, pct or pos");
    sandbox.uthread("hunt --export-json no/where -- true").refuses(125, "cannot write no/where");
}
