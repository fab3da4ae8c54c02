//! What a release promised still holds. `0.1.0/` is what `record.sh` wrote with that release, commit
//! 64f0c40. Today's build may add to all of it, and may take nothing away.
#![cfg(feature = "command")]

mod files;
mod interface;
#[allow(dead_code)]
#[path = "../command/sandbox.rs"]
mod sandbox;

use std::fs;

use sandbox::Sandbox;

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released");

fn released(name: &str) -> String {
    fs::read_to_string(format!("{HERE}/0.1.0/{name}")).unwrap()
}

/// A sandbox that holds `subject.c` as `./subject`.
fn with_subject() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.compile("../../released/subject", &["-D_GNU_SOURCE"]);
    sandbox
}
