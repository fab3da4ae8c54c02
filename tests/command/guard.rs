//! No output option destroys a file.

use crate::sandbox::{Expect, Sandbox, assert_has};

const OPTIONS: [&str; 9] = [
    "run --stats",
    "run --trace",
    "run --schedule",
    "run --coverage",
    "hunt --export-json",
    "compare --html",
    "compare --export-json",
    "compare --export-csv",
    "compare --export-markdown",
];

#[test]
fn programs_sources_and_inputs_are_spared() {
    let sandbox = Sandbox::new();
    let files = [
        ("binary", "\u{7f}ELF", "would overwrite the program"),
        ("script.json", "#!/bin/sh\n", "would overwrite the program"),
        ("main.c", "int main;", "not a file of the kind"),
        ("argument.json", "[1]", "an argument of the program"),
    ];
    for (name, content, cause) in files {
        sandbox.write(name, content);
        for option in OPTIONS {
            sandbox.uthread(&format!("{option} ./{name} cat argument.json")).refuses(125, cause);
            assert_eq!(sandbox.read(name), content);
        }
    }
    sandbox.shell("$U run --trace argument.json -- cat < argument.json").refuses(125, "also the input");
    sandbox.uthread("run --trace t.json --stats ./t.json -- true").refuses(125, "also the file of --stats");
}

#[test]
fn a_command_taken_for_the_file_is_explained() {
    let sandbox = Sandbox::new();
    sandbox.uthread("run --stats time true").refuses(125, "before the program: --stats -- time true");
    sandbox.uthread("run --stats sort -T4").refuses(125, "before the program: --stats -- sort -T4");
    sandbox.uthread("run --stats sort").refuses(125, "--stats took sort");
    sandbox.uthread("compare --html env true").refuses(125, "--html FILE -- env true");
    assert!(["time", "sort", "env"].iter().all(|name| !sandbox.path(name).exists()));
}

#[test]
fn a_page_does_not_replace_a_trace() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    for name in ["x.json", "y.json"] {
        sandbox.uthread(&format!("run --trace {name} ./workers")).exits(0);
    }
    sandbox.uthread("report --html x.json y.json").refuses(125, "x.json, which is a trace");
    assert_has(&sandbox.read("x.json"), "traceEvents");
}

#[test]
fn earlier_results_are_replaced_whatever_their_name() {
    let sandbox = Sandbox::new();
    sandbox.compile("workers", &[]);
    for _ in 0..2 {
        sandbox.uthread("run --stats time --trace out -- ./workers").exits(0);
        sandbox.uthread("report out --html page").exits(0);
        let exports = "--export-json a --export-csv b --export-markdown c --html d";
        sandbox.uthread(&format!("compare -p native -r 1 {exports} -- true")).exits(0);
    }
    assert_eq!(sandbox.json("time")["policy"], "rr");
}
