//! Flags, settings, defaults and exit codes.

use serde_json::json;

use crate::sandbox::{Expect, Sandbox, assert_has};
use crate::{released, with_subject};

const SUBCOMMANDS: &str = "run compare report hunt policies lib doctor completions man";

/// Each setting's flag, and its values: every keyword, each form, and both ends of a range.
const SETTINGS: &[(&str, &str)] = &[
    ("policy", "rr fifo stcf psjf mlfq aging fair cfs lottery priority random pct pos native"),
    ("quantum", "100us 10s 0.5 200000ns 0.1min off"),
    ("mlfq-quanta", "25ms,50ms,100ms 5ms,inf"),
    ("mlfq-boost", "all:100us bottom:1 one:1 off"),
    ("mutex", "barge handoff wake-all"),
    ("seed", "0 0xff 18446744073709551615"),
    ("stats", "1 on yes true off 0 no false s-%p.json"),
    ("trace", "off t.json"),
    ("deadlock", "report exit off"),
    ("patch", "on 1 yes true off 0 no false"),
    ("pct-depth", "1 1000"),
    ("pct-steps", "1 18446744073709551615"),
    ("bursts", "auto on off"),
    ("schedule", "off s.json"),
    ("schedule-lines", "0 1000000"),
];

/// An option as `-h` lists it.
struct Flag {
    /// The short form if there is one, and the long form.
    spellings: Vec<String>,
    value_names: Vec<String>,
    /// Set where the default is a value, and not a description.
    default: Option<String>,
}

fn flags(help: &str) -> Vec<Flag> {
    let mut entries: Vec<String> = Vec::new();
    for line in help.lines().skip_while(|line| *line != "Options:") {
        let (text, indent) = (line.trim(), line.len() - line.trim_start().len());
        match entries.last_mut() {
            Some(entry) if indent > "      ".len() => *entry += &format!("  {text}"),
            _ => entries.push(text.into()),
        }
    }
    let parse = |entry: &String| {
        let (usage, description) = entry.split_once("  ").unwrap_or((entry, ""));
        let words = usage.split([' ', ',']).filter(|word| !word.is_empty()).map(String::from);
        let (spellings, value_names) = words.partition(|word| word.starts_with('-'));
        // "10000, or all of --seeds" starts with a value.
        let default = description.split_once("[default:").and_then(|(_, rest)| rest.split_once(']'));
        let default = default.and_then(|(text, _)| text.trim().split(", ").next());
        Flag { spellings, value_names, default: default.filter(|text| !text.contains(' ')).map(String::from) }
    };
    entries.iter().filter(|entry| entry.starts_with('-')).map(parse).collect()
}

fn released_flags(subcommand: &str) -> Vec<Flag> {
    let flags = flags(&released(&format!("help/{subcommand}.txt")));
    assert!(!flags.is_empty());
    flags
}

fn example_value(flag: &Flag, value_name: &str) -> String {
    let example = match value_name {
        "<POLICY>" => "pos",
        "<DURATION>" | "<DURATIONS>" => "5ms",
        "<N>" => "2",
        _ => flag.default.as_deref().unwrap_or("name"),
    };
    example.into()
}

#[test]
fn every_flag_is_still_accepted_in_both_spellings() {
    let sandbox = Sandbox::new();
    for subcommand in SUBCOMMANDS.split(' ') {
        for flag in released_flags(subcommand) {
            let values: Vec<_> = flag.value_names.iter().map(|name| example_value(&flag, name)).collect();
            for spelling in &flag.spellings {
                // Arguments are read from the left, so one that is refused ends the command before the help.
                let said = sandbox.uthread(subcommand).arg(spelling).args(&values).arg("--help").exits(0);
                assert_has(&said.out, &format!("Usage: uthread {subcommand}"));
            }
        }
    }
    sandbox.uthread("hunt --no-such-flag --help").refuses(125, "--no-such-flag");
    for option in ["-V", "--version", "-h", "--help", "help run"] {
        assert_has(&sandbox.uthread(option).exits(0).out, "uthread");
    }
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        assert_has(&sandbox.uthread("completions").arg(shell).exits(0).out, "uthread");
    }
}

/// The unit tests of `config` tie each setting's advertised default to the one that it has.
#[test]
fn every_flag_keeps_its_short_form_and_its_default() {
    let sandbox = Sandbox::new();
    let mut defaults = 0;
    for subcommand in SUBCOMMANDS.split(' ') {
        let listed = flags(&sandbox.uthread(subcommand).arg("-h").exits(0).out);
        for old in released_flags(subcommand) {
            let long = old.spellings.last().unwrap();
            let new = listed.iter().find(|flag| flag.spellings.contains(long));
            let new = new.unwrap_or_else(|| panic!("{subcommand} -h does not list {long}"));
            assert!(new.spellings.ends_with(&old.spellings), "{subcommand}: {:?}", new.spellings);
            // A fixed limit accused slow programs, so `hunt` now derives it from the first run.
            if old.default.is_some() && (subcommand, long.as_str()) != ("hunt", "--timeout") {
                assert_eq!(new.default, old.default, "{subcommand} {long}");
                defaults += 1;
            }
        }
    }
    assert!(defaults > 30, "only {defaults} defaults were read from the released help");
}

#[test]
fn every_value_of_a_setting_is_still_accepted_as_a_variable_and_as_a_flag() {
    let sandbox = Sandbox::new();
    let library = sandbox.uthread("lib").exits(0).out;
    for (flag, values) in SETTINGS {
        let variable = format!("UTHREAD_{}", flag.replace('-', "_").to_uppercase());
        for value in values.split(' ') {
            let preloaded = [format!("LD_PRELOAD={}", library.trim_end()), format!("{variable}={value}")];
            // An unknown variable would get a warning.
            assert_eq!(sandbox.command("env").args(preloaded).arg("true").exits(0).err, "");
            let said = sandbox.uthread(&format!("run --{flag} {value} -- true")).exits(0).err;
            assert!(said.lines().all(|line| line.contains("made no thread")), "{said}");
        }
    }
}

#[test]
fn the_defaults_take_effect() {
    let sandbox = with_subject();
    assert_eq!(sandbox.uthread("run -- ./subject").exits(0).err, "");
    assert_has(&sandbox.uthread("run --stats -- ./subject").exits(0).err, "third");
    sandbox.uthread("run --stats s.json -- ./subject").exits(0);
    assert_eq!(sandbox.json("s.json")["policy"], "rr");
    sandbox.uthread("run --policy pos --schedule s.json -- ./subject").exits(0);
    assert_eq!(sandbox.json("s.json")["switches"], json!([]));

    sandbox.uthread("compare --export-json c.json -- ./subject").exits(0);
    let rows = sandbox.json("c.json")["results"].as_array().unwrap().clone();
    let policies: Vec<_> = rows.iter().map(|row| row["policy"].as_str().unwrap()).collect();
    assert_eq!(policies, ["native", "native-1core", "rr", "stcf", "mlfq"]);
    assert_eq!(rows[0]["times"].as_array().unwrap().len(), 5);
}

#[test]
fn exit_codes_keep_their_meanings() {
    let sandbox = with_subject();
    sandbox.write("text", "");
    for (script, status) in [
        ("$U run -- ./subject exit", 3),
        ("$U run -- ./subject signal", 128 + libc::SIGABRT),
        ("$U run --deadlock exit -- ./subject deadlock", 86),
        ("$U run --quantum never -- ./subject", 125),
        ("env UTHREAD_QUANTUM=never LD_PRELOAD=$($U lib) ./subject", 125),
        ("$U run -- ./text", 126),
        ("$U run -- ./missing", 127),
        ("$U compare -p rr -r 1 -- ./subject", 0),
        ("$U compare -p rr -r 1 -- ./subject exit", 1),
        ("$U compare -- ./missing", 127),
        ("$U hunt -r 2 -- ./subject", 0),
        ("$U hunt -r 2 -- ./subject exit", 1),
        ("$U hunt -r 2 -- true", 125),
        ("$U hunt -- ./text", 126),
        ("$U report missing", 125),
        ("$U doctor", 0),
        ("UTHREAD_QUANTUM=never $U doctor", 1),
        ("$U no-such-subcommand", 125),
    ] {
        sandbox.shell(&format!("{script}; exit $?")).exits(status);
    }
}
