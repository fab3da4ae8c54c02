//! A survey finds the instructions that threads share, and breakpoints hold threads at them.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::compile;
use crate::run::Run;

fn survey(run: Run) -> Vec<Value> {
    let outcome = run.settings("POLICY=random SEED=1 BREAKPOINTS=survey COVERAGE=c.json").finish().clean();
    outcome.json("c.json")["sites"].as_array().unwrap().clone()
}

/// A breakpoint at each, which holds every thread that comes.
fn at_each<'a>(sites: impl IntoIterator<Item = &'a Value>) -> String {
    let place = |site: &Value| {
        format!("{}+{:#x}:0:0:99", site["file"].as_str().unwrap(), site["offset"].as_u64().unwrap())
    };
    sites.into_iter().map(place).collect::<Vec<_>>().join(",")
}

#[test]
fn an_unlocked_instruction_is_split_and_a_locked_one_is_not() {
    let mut sites = survey(Run::subject("two_counters"));
    sites.retain(|site| site["evidence"] == "conflict" && site["own"] == true);
    let sums = |seed| {
        let run = Run::subject("two_counters").env("UTHREAD_BREAKPOINTS", at_each(&sites));
        run.settings(&format!("POLICY=pos SEED={seed}")).finish().clean().stdout
    };
    let seen: BTreeSet<_> = (0..8).map(sums).collect();
    assert!(seen.contains("1 2\n") && seen.iter().all(|sums| sums.ends_with(" 2\n")), "{seen:?}");
}

#[test]
fn children_faults_and_the_programs_own_traps_are_not_disturbed() {
    for hazard in ["fork", "vfork", "int3", "fault"] {
        let list = at_each(&survey(Run::subject("trap_hazards").arg(hazard)));
        for seed in 0..3 {
            let run = Run::subject("trap_hazards").arg(hazard).env("UTHREAD_BREAKPOINTS", &list);
            let outcome =
                run.settings(&format!("POLICY=random SEED={seed} COVERAGE=c.json")).finish().clean();
            assert!(outcome.json("c.json")["held_at"].as_array().unwrap().len() > 3, "{hazard}");
        }
    }
}

#[test]
fn the_place_of_unloaded_code_is_left_alone() {
    assert!(!survey(Run::subject("unloaded_code")).is_empty());
}

#[test]
fn a_program_keeps_its_name_when_its_file_is_removed() {
    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let program = directory.path().join("doomed");
    std::fs::hard_link(compile::program("subjects/two_counters"), &program).unwrap();
    let sites = survey(Run::preloaded(&program).arg(&program));
    assert!(sites.iter().any(|site| site["file"] == "doomed"), "{sites:?}");
}

#[test]
fn an_offset_inside_an_instruction_is_refused() {
    let mut site =
        survey(Run::subject("two_counters")).into_iter().find(|site| site["evidence"] == "conflict").unwrap();
    site["offset"] = (site["offset"].as_u64().unwrap() + 1).into();
    let run = Run::subject("two_counters").env("UTHREAD_BREAKPOINTS", at_each([&site]));
    let outcome = run.settings("POLICY=pos SEED=1").finish();
    assert_eq!(outcome.stdout, "2 2\n");
    assert!(outcome.only_message().contains("Has the file been rebuilt?"), "{outcome:?}");
}
