//! `uthread ps`.

use serde_json::{Value, json};

use crate::debuggee::{Background, line, sandbox};
use crate::sandbox::{Expect, Sandbox, assert_has};

#[test]
fn each_thread_has_its_name_state_wait_and_stack() {
    let sandbox = sandbox();
    let program = Background::start(&mut sandbox.uthread("run -- ./debuggee serve 3000"));
    let ps = |flags: &str| sandbox.uthread(&format!("ps {} {flags}", program.pid())).exits(0).out;
    // Main says that it is ready just before it reads.
    let listing = std::iter::repeat_with(|| serde_json::from_str::<Value>(&ps("--json --stacks")).unwrap())
        .take(1000)
        .find(|listing| listing["threads"][0]["wait"] == "io" && listing["threads"][3001]["cpu_ns"] != 0)
        .unwrap();
    let threads = listing["threads"].as_array().unwrap();
    assert_eq!((threads.len(), &threads[1]["name"]), (3002, &json!("first<&>")));
    assert_has(threads[0]["waits_for"].as_str().unwrap(), "read on descriptor 0 (pipe:");
    assert_eq!(threads[2]["waits_for"], "mutex gate, held by main");
    assert_eq!(threads[3001]["state"], "running");
    assert_eq!(listing["stacks"][0]["threads"].as_array().unwrap().len(), 3000);

    let text = ps("--stacks");
    assert_has(&text, "3000 threads: first<&>, thread-2,");
    assert_has(&text, "and 2994 more\n    in pthread_mutex_lock\n    #0 wait_at_gate at ");
    ["gate", "spin", "read"].iter().for_each(|label| assert_has(&text, &line(label)));
    assert_eq!(program.finish(), "total 760\n");
}

#[test]
fn a_process_that_has_made_no_thread_has_one() {
    let sandbox = Sandbox::new();
    let program = Background::start(sandbox.uthread("run -- sh -c").arg("echo ready; read line || true"));
    let text = sandbox.uthread(&format!("ps {}", program.pid())).exits(0).out;
    assert_eq!(text.lines().count(), 2);
    assert_has(&text, "main");
    program.finish();
}

#[test]
fn what_cannot_be_inspected_is_named() {
    let sandbox = sandbox();
    let plain = Background::start(sandbox.command("./debuggee").arg("serve"));
    for command in ["ps", "debug --batch --pid"] {
        sandbox.uthread(&format!("{command} {}", plain.pid())).refuses(125, "does not have libuthread.so");
        sandbox.uthread(&format!("{command} 99999999")).refuses(125, "there is no process 99999999");
    }
    plain.finish();
}
