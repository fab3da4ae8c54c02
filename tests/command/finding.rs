//! What `uthread hunt` says of a failure, and the way from there into gdb.

use serde_json::{Value, json};

use crate::browser::evaluate;
use crate::sandbox::{Expect, Sandbox, assert_has};

fn line(label: &str) -> String {
    crate::debuggee::line_in("faults.c", include_str!("programs/faults.c"), label)
}

/// Gives the first screen and the failure's JSON.
fn hunt(words: &str) -> (Sandbox, String, Value) {
    let sandbox = Sandbox::new();
    ["faults", "workers", "inversion"].iter().for_each(|program| sandbox.compile(program, &[]));
    sandbox.write("suite.sh", "./workers; ./faults crash; status=$?; ./workers; exit $status");
    sandbox.write("hanging.sh", "./faults hang; exit $?");
    let out = sandbox.uthread(&format!("hunt --export-json h.json {words}")).exits(1).out;
    let failure = sandbox.json("h.json")["failures"][0].clone();
    (sandbox, out.lines().take(24).collect::<Vec<_>>().join("\n"), failure)
}

/// Runs the failure's `debug` command, with `commands` as a gdb script.
fn debug(sandbox: &Sandbox, failure: &Value, commands: &str) -> String {
    sandbox.write("commands", commands);
    let command =
        failure["debug"].as_str().unwrap().replacen(" debug ", " debug --batch --ex 'source commands' ", 1);
    sandbox.shell(&format!("{command} 2>&1")).exits(0).out
}

#[test]
fn a_race_is_shrunk_to_one_preemption_and_both_accesses_are_named() {
    let (_sandbox, screen, failure) = hunt("-- ./faults race");
    for part in [
        "It needs 1 preemption",
        "| tally++;",
        "before it could write tally",
        "wrote tally in add",
        "got SIGABRT",
    ] {
        assert_has(&screen, part);
    }
    assert_has(&screen, &line("check"));
    let race = &failure["preemptions"][0]["race"];
    assert_eq!(
        (&failure["shrunk"], &race["object"], &race["rival"]["writes"]),
        (&json!(true), &json!("tally"), &json!(true))
    );
    assert_ne!(race["held"]["thread"], race["rival"]["thread"]);
    assert_eq!(format!("faults.c:{}", race["held"]["line"]), line("add"));
}

#[test]
fn a_replay_fails_alike_whatever_is_done_in_gdb() {
    let (sandbox, _, failure) = hunt("-- ./faults race");
    let tally = failure["output"].as_str().unwrap().lines().next().unwrap();
    let at_each_hit =
        ["info threads", "next\nnext\nnext", "stepi 12\nthread apply all bt", "finish\nwatch tally"];
    for commands in at_each_hit {
        let commands: String = commands
            .lines()
            .map(|command| format!("if !$_isvoid($_exitsignal)\nquit 0\nend\n{command}\n"))
            .collect();
        let script =
            format!("break add\ncontinue\n{commands}continue\nshell sleep 2.1\ndelete\ncontinue\nbt\n");
        let out = debug(&sandbox, &failure, &script);
        [&line("add"), tally, "received signal SIGABRT", &line("check")]
            .iter()
            .for_each(|part| assert_has(&out, part));
        assert!(!out.contains("SIGTRAP") && !out.contains("SIGSEGV"), "{out}");
    }
    let counted =
        debug(&sandbox, &failure, "break add\nignore 1 99\nwatch tally if 0\ncontinue\ninfo breakpoints 1");
    ["already hit 10 times", tally].iter().for_each(|part| assert_has(&counted, part));
    let stepped =
        debug(&sandbox, &failure, "break add\ncontinue\ndelete\nwhile $_siginfo.si_signo != 6\nstepi\nend");
    ["SIGABRT", tally].iter().for_each(|part| assert_has(&stepped, part));
}

#[test]
fn a_crash_under_a_script_names_its_process_thread_and_line() {
    let (sandbox, screen, failure) = hunt("-- sh suite.sh");
    for part in [
        "signal 11 (SIGSEGV): ./faults crash",
        "got SIGSEGV at address 0x0",
        "was stopped in crash",
        &line("crash"),
    ] {
        assert_has(&screen, part);
    }
    assert_eq!(failure["process"], json!(["./faults", "crash"]));
    let out = debug(&sandbox, &failure, "continue");
    ["received signal SIGSEGV", &line("crash")].iter().for_each(|part| assert_has(&out, part));
}

#[test]
fn a_hang_beside_a_heartbeat_shows_every_thread() {
    let (_sandbox, screen, failure) = hunt("--timeout 1s -- ./faults hang");
    assert_eq!(failure["kind"], "timeout");
    for part in ["thread 0 (main) waits on condition variable changed", &line("wait"), &line("beat")] {
        assert_has(&screen, part);
    }
}

#[test]
fn a_hang_under_a_script_shows_every_thread_too() {
    let (_sandbox, screen, failure) = hunt("--timeout 1s -- sh hanging.sh");
    assert_eq!(failure["process"], json!(["./faults", "hang"]));
    [line("wait"), line("beat")].iter().for_each(|part| assert_has(&screen, part));
}

#[test]
fn the_page_draws_each_turn_and_marks_the_switch_and_the_failure() {
    let (sandbox, _, _) = hunt("--html r.html -- ./faults race");
    let body = "const boxes = all('svg rect').map((bar) => bar.getBoundingClientRect());
        const overlaps = boxes.some((box, index) => index > 0 && box.left < boxes[index - 1].right);
        return [Math.min(...boxes.map((box) => box.width)), overlaps, text('svg .name'), all('img').length,
            text('tr.decisive').join(), text('tr.failure').join(), all('svg .decisive, svg .failure').length];";
    let answer = evaluate(&sandbox, body);
    assert!(answer[0].as_f64().unwrap() >= 4.0, "{answer}");
    assert_eq!(
        (&answer[1], &answer[2], &answer[3]),
        (&json!(false), &json!(["main", "<img src=x> (thread 1)", "other (thread 2)"]), &json!(0))
    );
    [&line("add"), "tally++;"].iter().for_each(|part| assert_has(answer[4].as_str().unwrap(), part));
    [&line("check"), "SIGABRT"].iter().for_each(|part| assert_has(answer[5].as_str().unwrap(), part));
    assert!(answer[6].as_u64().unwrap() >= 2, "{answer}");
}

#[test]
fn the_report_of_a_deadlocks_trace_says_so() {
    let (sandbox, _, failure) = hunt("-- ./inversion");
    let replay = failure["replay"].as_str().unwrap();
    sandbox.shell(&replay.replacen(" run ", " run --trace t.json ", 1)).exits(86);
    sandbox.uthread("report t.json --html r.html").exits(0);
    let answer =
        evaluate(&sandbox, "return [text('.run h2')[0], text('.report')[0], text('tr.decisive').join()];");
    for (index, part) in
        ["deadlocked after", "wait for each other in a cycle", "inversion.c:"].iter().enumerate()
    {
        assert_has(answer[index].as_str().unwrap(), part);
    }
}
