//! What the library does with good, bad and unknown settings.

use crate::run::Run;

#[test]
fn bad_values_stop_the_program_before_main() {
    for (name, value, allowed) in [
        ("POLICY", "fastest", "mlfq"),
        ("QUANTUM", "99us", "100us"),
        ("QUANTUM", "11s", "10s"),
        ("QUANTUM", "soon", "off"),
        ("MLFQ_QUANTA", "inf,5ms", "inf"),
        ("MLFQ_BOOST", "some:3", "bottom"),
        ("MUTEX", "polite", "handoff"),
        ("SEED", "18446744073709551616", "64"),
        ("CPUS", "0", "1024"),
        ("GUARDS", "few", "off"),
        ("DEADLOCK", "panic", "report"),
    ] {
        let outcome = Run::subject("no_thread").settings(&format!("{name}={value}")).finish();
        assert!(outcome.status.code() == Some(125) && outcome.stdout.is_empty(), "{outcome:?}");
        for part in [&format!("UTHREAD_{name}"), value, allowed] {
            assert!(outcome.only_message().contains(part), "no {part}: {outcome:?}");
        }
    }
}

#[test]
fn an_unknown_name_gets_a_warning_with_the_nearest_one() {
    let outcome = Run::subject("one_thread").settings("POLCY=mlfq").finish();
    assert!(outcome.status.success() && outcome.ran_on_the_runtime(), "{outcome:?}");
    let warning = outcome.only_message();
    assert!(warning.contains("UTHREAD_POLCY") && warning.contains("UTHREAD_POLICY"), "{outcome:?}");
}

#[test]
fn values_ignore_case_and_white_space_and_may_be_empty() {
    let run = Run::subject("one_thread").env("UTHREAD_POLICY", " MLFQ\t").env("UTHREAD_QUANTUM", "5 MS");
    let outcome = run.settings("MUTEX= STATS=s.json").finish().clean();
    assert_eq!(outcome.json("s.json")["policy"], "mlfq");
}

#[test]
fn native_steps_aside() {
    let outcome = Run::subject("one_thread").settings("POLICY=native").finish();
    assert!(outcome.status.success() && outcome.stderr.is_empty(), "{outcome:?}");
    assert_eq!(outcome.stdout, "kernel threads: 2\n");
}

#[test]
fn the_default_is_silence_and_no_file() {
    let outcome = Run::subject("one_thread").finish().clean();
    assert_eq!(outcome.stdout, "kernel threads: 1\n");
    assert!(outcome.files().is_empty(), "{:?}", outcome.files());
}

#[test]
fn every_way_of_counting_cpus_gives_the_number_that_was_set() {
    for count in [1, 3, 100] {
        let outcome = Run::subject("counts_cpus").settings(&format!("CPUS={count}")).finish().clean();
        assert_eq!(outcome.stdout, format!("{count} {count} {count} {count}\n").repeat(2));
    }
}

#[test]
fn stacks_have_guards_unless_they_are_given_up() {
    for (settings, page) in [("", "guarded\n"), ("GUARDS=off", "open\n")] {
        assert_eq!(Run::subject("probes_its_guard").settings(settings).finish().clean().stdout, page);
    }
}
