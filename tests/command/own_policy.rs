//! Policies in C.

use serde_json::json;

use crate::sandbox::{Expect, Sandbox, assert_has};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const START_OF_PICK: &str = "pick(void) {\n";
const START_OF_READY: &str = "(void)reason;\n";

/// Writes the template to `mine.c`, with `code` after `anchor`.
fn template_with(sandbox: &Sandbox, anchor: &str, code: &str) {
    let template = sandbox.uthread("policies --template").exits(0).out;
    assert_has(&template, anchor);
    sandbox.write("mine.c", template.replace(anchor, &format!("{anchor}{code}")));
}

fn with_workers() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    sandbox
}

#[test]
fn the_template_runs_compares_and_passes_the_check() {
    let sandbox = with_workers();
    template_with(&sandbox, START_OF_PICK, "");
    assert!(sandbox.read("mine.c").lines().count() < 50);
    let said = sandbox.uthread("run -p mine.c --stats s.json -- ./workers").exits(0);
    assert_eq!((&*said.out, &*said.err), ("total 3000\n", ""));
    assert_eq!(sandbox.json("s.json")["policy"], "mine.so");

    sandbox
        .uthread("compare -p rr,./mine.c -r 1 --export-json r.json -- sh -c")
        .arg("cd home; ../workers")
        .exits(0);
    let row = &sandbox.json("r.json")["results"][1];
    assert_eq!((&row["policy"], &row["scheduling"]["threads"]), (&json!("./mine.c"), &json!(4)));
    assert_has(&sandbox.uthread("policies --check mine.c").exits(0).out, "mine.c passed");
}

#[test]
fn a_shared_object_works_without_the_command() {
    let script = "$U policies --template > mine.c; $U policies --header > uthread_policy.h
        gcc -std=c99 -pedantic -Wall -Wextra -Werror -shared -fPIC mine.c -o mine.so &&
        UTHREAD_POLICY=./mine.so UTHREAD_STATS=1 LD_PRELOAD=$($U lib) ./workers";
    assert_has(&with_workers().shell(script).exits(0).err, "policy mine.so: 4 threads");
}

#[test]
fn the_examples_pass_the_check_and_let_a_short_job_through() {
    let sandbox = Sandbox::new();
    sandbox.compile("jobs", &[]);
    for name in ["stride", "mlfq"] {
        let file = format!("{ROOT}/examples/policies/{name}.c");
        assert!(!sandbox.uthread("policies --check").arg(&file).exits(0).out.contains("Warning"));
        let said = sandbox.uthread("run --trace t.json -p").args([&file, "./jobs", "300", "1"]).exits(0);
        assert_eq!((&*said.out, &*said.err), ("1 300 ", ""));
    }
    assert_has(&sandbox.read("t.json"), "\"level\":1");
}

#[test]
fn callbacks_use_the_c_library_whatever_the_threads_are_doing() {
    let sandbox = Sandbox::new();
    sandbox.compile("hostile_host", &["-Wl,--no-as-needed", "-lm"]);
    let policy = format!("{ROOT}/tests/command/programs/busy_policy.c");
    let said = sandbox.uthread("run --quantum 100us -p").args([&policy, "./hostile_host"]).exits(0);
    assert_eq!(said.out, "picked allocator\n".repeat(2) + &"5 threads, quantum 0.1 ms; ".repeat(2));
}

#[test]
fn a_fault_names_the_callback_and_the_last_decisions() {
    let sandbox = with_workers();
    for (anchor, code, verdict) in [
        (START_OF_PICK, "if (head == 2) *(volatile int *)8 = 0;", "crashed in pick(): segmentation fault"),
        (START_OF_READY, "if (thread == 2) abort();", "crashed in ready(): it aborted"),
        (START_OF_READY, "if (thread == 2) for (;;) {}", "is stuck in ready()"),
        (START_OF_READY, "if (thread == 2) return;", "UTHREAD_NONE, but 2 (thread-2) is ready"),
        (START_OF_PICK, "if (head == 2) return 77;", "pick() returned 77, and no thread has that id"),
        (START_OF_PICK, "if (head == 2) return 1;", "picked a thread that is not ready"),
    ] {
        template_with(&sandbox, anchor, &format!("    {code}\n"));
        // Without a quantum all three threads exist before any exits, so no id is reused.
        let said = sandbox.uthread("run -p ./mine.c --quantum off -- ./workers").exits(125).err;
        for part in [verdict, "The last decisions", "pick -> "] {
            assert_has(&said, part);
        }
        assert_eq!(said.contains("mine.c:"), verdict.contains(" in "), "{said}");
        sandbox.uthread("policies --check mine.c").refuses(125, "FAILED with seed 0");
    }
}

#[test]
fn a_lost_thread_is_found_although_another_keeps_running() {
    let sandbox = Sandbox::new();
    sandbox.compile("stuck", &[]);
    template_with(&sandbox, START_OF_READY, "    if (thread == 1) return;\n");
    sandbox
        .uthread("run -p mine.c -- ./stuck yield")
        .refuses(125, "1 (thread-1) is ready, but pick() would never");
}

#[test]
fn a_thread_that_is_only_kept_waiting_is_not_called_lost() {
    let sandbox = Sandbox::new();
    sandbox.compile("stuck", &[]);
    let to_the_front =
        "if (reason == UTHREAD_YIELDED && head != UTHREAD_NONE && uthread_now() < 2500 * UTHREAD_MS) {
        behind[thread] = head; head = thread; return; }\n";
    template_with(&sandbox, START_OF_READY, to_the_front);
    sandbox.uthread("run -p mine.c -- ./stuck yield").exits(0);
    template_with(&sandbox, START_OF_READY, &to_the_front.replace("2500 * UTHREAD_MS", "UTHREAD_FOREVER"));
    assert_has(&sandbox.uthread("policies --check mine.c").exits(0).out, "kept yielding");
}

#[test]
fn a_policy_that_cannot_be_loaded_says_why() {
    let sandbox = Sandbox::new();
    for action in ["run -p ./none.c -- true", "compare -p ./none.so -- true", "policies --check none.c"] {
        sandbox.uthread(action).refuses(125, "cannot read the policy");
    }
    let preloaded =
        |file: &str| sandbox.shell(&format!("UTHREAD_POLICY={file} LD_PRELOAD=$($U lib) /bin/true"));
    preloaded("./none.so").refuses(125, "No such file");
    sandbox.write("mine.c", "int main(void) { return oops; }".repeat(9));
    preloaded("./mine.c").refuses(125, "compiles a .c file");
    let said = sandbox.uthread("run -p mine.c -- true").exits(125).err;
    assert!(said.contains("oops") && said.contains("mine.c does not compile"), "{said}");
    sandbox.uthread("run -p mine.c -- true").env("CC", "no-cc").refuses(125, "cannot run no-cc");

    for (source, cause) in [
        ("int other;", "does not define `uthread_policy`"),
        ("const int uthread_policy = 2;", "it has version 2, and this uthread takes 1"),
        ("const long uthread_policy[20] = {1};", "it has no ready()"),
    ] {
        sandbox.write("mine.c", source);
        sandbox.uthread("run -p mine.c -- true").refuses(125, cause);
    }
}

#[test]
fn the_tutorials_policy_works_and_breaks_as_it_says() {
    let sandbox = with_workers();
    let tutorial = include_str!("../../docs/tutorial.md");
    let ready = tutorial.split_once("```c\n").unwrap().1.split_once("```").unwrap().0;
    let template = sandbox.uthread("policies --template").exits(0).out;
    let (before, rest) = template.split_once("static void ready").unwrap();
    let policy = [before, ready, rest.split_once("\n}\n").unwrap().1].concat();
    sandbox.write("mine.c", &policy);
    let said = sandbox.uthread("policies --check mine.c").exits(0);
    assert!(said.err.is_empty() && !said.out.contains("Warning"), "{said:?}");
    sandbox.write("mine.c", policy.replace("behind[tail] = thread;", ""));
    sandbox.uthread("policies --check mine.c").refuses(125, "has lost a thread");
}
