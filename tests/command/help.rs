//! Help, completions, the manual, `policies` and `doctor`.

use crate::sandbox::{Expect, Sandbox, UTHREAD, assert_has};

const SUBCOMMANDS: [&str; 7] = ["run", "compare", "report", "hunt", "policies", "lib", "doctor"];

#[test]
fn every_subcommand_has_help_and_a_manual_page() {
    let sandbox = Sandbox::new();
    let overview = sandbox.uthread("--help").exits(0).out;
    sandbox.uthread("man pages").exits(0);
    for name in SUBCOMMANDS {
        assert_has(&overview, &format!("\n  {name} "));
        assert_has(&sandbox.uthread(name).arg("--help").exits(0).out, &format!("Usage: uthread {name}"));
        assert_has(&sandbox.read(&format!("pages/uthread-{name}.1")), ".SH SYNOPSIS");
    }
    assert_has(&sandbox.uthread("man").exits(0).out, ".TH uthread 1");
}

#[test]
fn bash_completes_policy_names() {
    let script = r#"source <("$0" completions bash); COMP_WORDS=(uthread $1 $2 po); COMP_CWORD=3
        _uthread uthread po $2; echo "${COMPREPLY[@]}""#;
    let sandbox = Sandbox::new();
    for action in ["run", "compare", "hunt"] {
        for flag in ["--policy", "-p"] {
            assert_eq!(
                sandbox.command("bash").args(["-c", script, UTHREAD, action, flag]).exits(0).out,
                "pos\n"
            );
        }
    }
    for shell in ["zsh", "fish"] {
        assert_has(&sandbox.uthread("completions").arg(shell).exits(0).out, "eevdf");
    }
}

#[test]
fn on_a_terminal_the_manual_is_text_and_covers_each_subcommand() {
    let text = Sandbox::new().shell("PAGER=cat script -qec '$U man' /dev/null").exits(0).out;
    assert!(
        text.contains("UTHREAD COMPARE") && text.contains("--parameter-scan") && !text.contains(".TH"),
        "{text}"
    );
}

#[test]
fn usage_errors_exit_125() {
    let sandbox = Sandbox::new();
    sandbox.uthread("").refuses(125, "Usage:");
    sandbox.uthread("comapre").refuses(125, "compare");
    sandbox.uthread("run").refuses(125, "<PROGRAM>");
}

#[test]
fn every_listed_policy_is_accepted() {
    let sandbox = Sandbox::new();
    let list = sandbox.uthread("policies").exits(0).out;
    assert_has(&list, "psjf");
    for line in list.lines().skip(1) {
        sandbox.uthread("run --policy").args([line.split(' ').next().unwrap(), "--", "true"]).exits(0);
    }
}

#[test]
fn doctor_runs_threads_under_the_library() {
    let said = Sandbox::new().uthread("doctor").exits(0);
    assert_has(&said.out, "spinning threads took turns");
    for check in ["stack pool", "joins and rwlocks", "patched sites", "rseq after fork"] {
        assert!(said.out.lines().any(|line| line.starts_with("ok") && line.contains(check)), "{}", said.out);
    }
    assert_has(&said.out, "This machine can run the library.");
}

#[test]
fn doctor_names_what_is_wrong() {
    let sandbox = Sandbox::new();
    sandbox.compile("../../programs/subjects/dispatch_refused", &[]);
    assert_has(&sandbox.shell("./dispatch_refused $U doctor").exits(1).out, "needs Linux 5.11");
    assert_has(&sandbox.uthread("doctor").env("UTHREAD_QUANTUM", "1us").exits(1).out, "UTHREAD_QUANTUM=1us");
}
