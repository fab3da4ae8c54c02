//! `UTHREAD_STATS` on a running program.

use serde_json::Value;

use crate::run::Run;

/// The names of the threads in `subjects/observed.c`, as reports spell them.
pub const NAMES: [&str; 7] =
    ["main", "q\"uote\\", "line\nbreak\t\u{1}", "</script>", "bad\\xff\\xfe", "café", "thread-6"];

pub fn threads(statistics: &Value) -> &[Value] {
    statistics["threads"].as_array().unwrap()
}

pub fn number(object: &Value, field: &str) -> u64 {
    object[field].as_u64().unwrap_or_else(|| panic!("no {field} in {object}"))
}

fn observe(settings: &str) -> Value {
    Run::subject("observed").settings(settings).settings("STATS=s.json").finish().clean().json("s.json")
}

#[test]
fn each_threads_times_add_up_to_its_lifetime() {
    for policy in ["rr", "stcf", "mlfq"] {
        let statistics = observe(&format!("POLICY={policy} QUANTUM=100us"));
        assert_eq!((&statistics["version"], &statistics["policy"]), (&1.into(), &policy.into()));
        let wall = number(&statistics, "wall_ns");
        for thread in threads(&statistics) {
            let time = |name| number(thread, &format!("{name}_ns"));
            assert_eq!(time("cpu") + time("ready") + time("blocked"), time("turnaround"), "{thread}");
            assert!(time("response") <= time("ready") && time("cpu") > 0, "{thread}");
            assert!(time("created") + time("turnaround") <= wall, "{thread}");
        }
        let total = |field| threads(&statistics).iter().map(|thread| number(thread, field)).sum::<u64>();
        assert!(total("cpu_ns") <= wall && total("blocked_ns") > 0, "{statistics}");
        assert_eq!(total("preemptions"), number(&statistics, "preemptions"));
        assert!(number(&statistics, "context_switches") >= 6, "{statistics}");
    }
}

#[test]
fn every_thread_is_listed_under_its_name_however_hostile() {
    let statistics = observe("");
    let names: Vec<_> = threads(&statistics).iter().map(|thread| thread["name"].as_str().unwrap()).collect();
    assert_eq!(names, NAMES);
}

#[test]
fn the_table_goes_to_stderr_with_no_control_character() {
    let outcome = Run::subject("observed").settings("STATS=1").finish();
    assert!(outcome.status.success() && outcome.stdout == "passed\n", "{outcome:?}");
    assert!(["main", "café", "thread-6"].iter().all(|name| outcome.stderr.contains(name)), "{outcome:?}");
    assert!(!outcome.stderr.contains(['\u{1}', '\t']) && outcome.files().is_empty(), "{outcome:?}");
}

#[test]
fn each_process_that_makes_a_thread_writes_its_own_file() {
    let outcome = Run::subject("observed").arg("fork").settings("STATS=%p.json").finish().clean();
    let mut counts: Vec<_> = outcome.files().iter().map(|file| threads(&outcome.json(file)).len()).collect();
    counts.sort_unstable();
    assert_eq!(counts, [3, NAMES.len()]);
}
