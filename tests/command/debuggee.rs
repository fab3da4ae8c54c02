//! The program that the tests of `debug` and `ps` look at.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::sandbox::Sandbox;

pub fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.compile("debuggee", &[]);
    sandbox
}

/// The `file:line` that the program marks with this label.
pub fn line(label: &str) -> String {
    line_in("debuggee.c", include_str!("programs/debuggee.c"), label)
}

pub fn line_in(file: &str, source: &str, label: &str) -> String {
    let mark = format!("// line: {label}");
    format!("{file}:{}", source.lines().position(|line| line.ends_with(&mark)).unwrap() + 1)
}

/// A process that runs beside the test, until its standard input is closed.
pub struct Background {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Background {
    /// Waits for the line "ready".
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut started = Self { output: BufReader::new(child.stdout.take().unwrap()), child };
        assert_eq!(started.await_line("ready"), "ready\n");
        started
    }

    pub fn await_line(&mut self, part: &str) -> String {
        let mut seen = String::new();
        while !seen.contains(part) {
            assert_ne!(self.output.read_line(&mut seen).unwrap(), 0, "no {part:?} in:\n{seen}");
        }
        seen
    }

    /// The process under the sandbox's `timeout`.
    pub fn pid(&self) -> String {
        only_child(&self.child.id().to_string())
    }

    /// Expects success, and gives the rest of the output.
    pub fn finish(mut self) -> String {
        drop(self.child.stdin.take());
        let mut rest = String::new();
        self.output.read_to_string(&mut rest).unwrap();
        assert!(self.child.wait().unwrap().success(), "{rest}");
        rest
    }
}

fn only_child(parent: &str) -> String {
    let field = format!("PPid:\t{parent}\n");
    let mut all = std::fs::read_dir("/proc").unwrap().flatten();
    let has_parent =
        |path: std::path::PathBuf| std::fs::read_to_string(path).is_ok_and(|text| text.contains(&field));
    all.find(|entry| has_parent(entry.path().join("status"))).unwrap().file_name().into_string().unwrap()
}
