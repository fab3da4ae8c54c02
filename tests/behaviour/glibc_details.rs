//! What leans on details that differ between versions of glibc. `scripts/test-glibc.sh` runs it on others.

use std::collections::BTreeSet;

use crate::breakpoints::{at_each, survey};
use crate::compile;
use crate::run::Run;

#[test]
fn stacks_come_from_the_pool_with_the_guard_asked_for() {
    assert_eq!(Run::subject("pooled_stacks").finish().clean().stdout, "8 of 8\n");
}

/// The executable defines the function as null, which is what a lookup on glibc 2.34 finds.
fn without_find_object(name: &str, layout: &str) -> Run {
    let flags = ["-Wl,--defsym=_dl_find_object=0,--export-dynamic-symbol=_dl_find_object", layout];
    Run::preloaded(&compile::program_with(&format!("subjects/{name}"), &flags))
}

#[test]
fn sites_are_patched_without_dl_find_object() {
    assert_eq!(Run::subject("patched_site").finish().clean().stdout, "found, patched\n");
    for layout in ["-pie", "-no-pie"] {
        assert_eq!(without_find_object("patched_site", layout).finish().clean().stdout, "missing, patched\n");
    }
}

#[test]
fn a_data_race_is_found_without_dl_find_object() {
    for layout in ["-pie", "-no-pie"] {
        let subject = || without_find_object("two_counters", layout);
        let mut sites = survey(subject());
        sites.retain(|site| site["evidence"] == "conflict" && site["own"] == true);
        let sums = |seed| {
            let run = subject().env("UTHREAD_BREAKPOINTS", at_each(&sites));
            run.settings(&format!("POLICY=pos SEED={seed}")).finish().clean().stdout
        };
        assert!((0..8).map(sums).collect::<BTreeSet<_>>().contains("1 2\n"), "{layout}");
    }
}
