//! Exported symbols, and the files that users keep.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::sandbox::{Expect, Sandbox, UTHREAD, assert_has};
use crate::{HERE, released, with_subject};

const FAILURE_KINDS: [(&str, i32); 3] = [("deadlock", 86), ("exit", 3), ("signal", 128 + libc::SIGABRT)];

/// A file of the recording of today's build.
fn today(name: &str) -> &'static str {
    static RECORDING: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
        let sandbox = Sandbox::new();
        sandbox.command(format!("{HERE}/record.sh")).arg(UTHREAD).exits(0);
        let files = sandbox.path("").read_dir().unwrap().map(Result::unwrap);
        let names = files.filter(|file| file.path().is_file()).map(|file| file.file_name().into_string());
        names.map(Result::unwrap).map(|name| (name.clone(), sandbox.read(&name))).collect()
    });
    &RECORDING[name]
}

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

/// The types that each place in a document takes, apart from null.
type Fields = BTreeMap<String, BTreeSet<&'static str>>;

fn collect(value: &Value, place: String, fields: &mut Fields) {
    let kind = match value {
        Value::Null => None,
        Value::Bool(_) => Some("boolean"),
        Value::Number(number) => Some(if number.is_f64() { "fraction" } else { "integer" }),
        Value::String(_) => Some("string"),
        Value::Array(items) => {
            for item in items {
                // Each kind of trace event has fields of its own.
                let event = ["ph", "name"].map(|key| item[key].as_str().filter(|_| item["ph"].is_string()));
                collect(item, format!("{place}[{}]", event.map(Option::unwrap_or_default).concat()), fields);
            }
            Some("array")
        }
        Value::Object(members) => {
            members.iter().for_each(|(key, member)| collect(member, format!("{place}.{key}"), fields));
            Some("object")
        }
    };
    fields.entry(place).or_default().extend(kind);
}

/// The places of `old` that `new` lacks, or fills with another type. A field that was only ever null
/// may hold anything.
fn broken_fields(old: &Value, new: &Value) -> Vec<String> {
    let [old, new] = [old, new].map(|document| {
        let mut fields = Fields::new();
        collect(document, String::new(), &mut fields);
        fields
    });
    let is_kept = |place: &str, types: &BTreeSet<_>| {
        new.get(place).is_some_and(|today| types.is_empty() || today == types)
    };
    old.into_iter().filter(|(place, types)| !is_kept(place, types)).map(|(place, _)| place).collect()
}

#[test]
fn a_lost_or_retyped_field_counts_and_an_added_one_does_not() {
    let old = json!({"a": 1, "rows": [{"b": "x", "c": null}]});
    let grown = json!({"a": 2, "new": true, "rows": [{"b": "y", "c": 1, "d": 1}, {"b": null}]});
    assert_eq!(broken_fields(&old, &grown), [""; 0]);
    assert_eq!(
        broken_fields(&old, &json!({"a": 1.5, "rows": [{"b": null}]})),
        [".a", ".rows[].b", ".rows[].c"]
    );
}

#[test]
fn every_symbol_is_still_exported() {
    let (old, new) = (released("symbols.txt"), today("symbols.txt"));
    let lost: Vec<_> = old.lines().filter(|&symbol| !new.lines().any(|line| line == symbol)).collect();
    assert_eq!(lost, [""; 0]);
}

#[test]
fn every_json_field_is_still_written_with_its_type() {
    let hunts = ["hunt-pass", "hunt-deadlock", "hunt-exit", "hunt-signal"];
    for name in ["statistics", "trace", "schedule", "compare"].iter().chain(&hunts) {
        let file = format!("{name}.json");
        assert_eq!(broken_fields(&parse(&released(&file)), &parse(today(&file))), [""; 0], "in {file}");
    }
}

#[test]
fn failures_keep_the_names_of_their_kinds() {
    for (kind, _) in FAILURE_KINDS {
        assert_eq!(parse(today(&format!("hunt-{kind}.json")))["failures"][0]["kind"], kind);
    }
}

#[test]
fn every_csv_column_keeps_its_place_and_its_type() {
    let old = released("compare.csv");
    let [old, new] = [&old, today("compare.csv")]
        .map(|text| text.lines().map(|line| line.split(',').collect::<Vec<_>>()).collect::<Vec<_>>());
    assert!(new[0].starts_with(&old[0]), "{:?}", new[0]);
    assert_eq!(old.len(), new.len());
    let kind = |cell: &str| (cell.is_empty(), cell.parse::<u64>().is_ok(), cell.parse::<f64>().is_ok());
    for (old_row, new_row) in old.iter().zip(&new) {
        for ((title, was), is) in old[0].iter().zip(old_row).zip(new_row) {
            assert!(was.is_empty() || kind(was) == kind(is), "{title} was {was:?}, and is {is:?}");
        }
    }
}

#[test]
fn a_released_trace_opens_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("trace.json", released("trace.json"));
    let said = sandbox.uthread("report trace.json").exits(0);
    assert_eq!(said.err, "");
    let mut figures = said.out.split_whitespace();
    // The last figure is fairness, which that release worked out wrongly for short jobs.
    for figure in
        released("report.txt").lines().nth(1).unwrap().rsplit_once(' ').unwrap().0.split_whitespace()
    {
        assert!(figures.any(|word| word == figure), "no {figure} in its place:\n{}", said.out);
    }

    assert_eq!(sandbox.uthread("report trace.json --html page.html").exits(0).err, "");
    let page = sandbox.read("page.html");
    let data = page.split_once(r#"type="application/json">"#).unwrap().1.split_once("</script>").unwrap().0;
    let (timeline, trace) = (&parse(data)["timelines"][0], parse(&released("trace.json")));
    assert_eq!(timeline["warnings"], json!([]));
    for thread in parse(&released("statistics.json"))["threads"].as_array().unwrap() {
        let lane = &timeline["lanes"][thread["id"].to_string()];
        let is_interval = |event: &&Value| event["ph"] == "X" && event["tid"] == thread["id"];
        let intervals = trace["traceEvents"].as_array().unwrap().iter().filter(is_interval).count();
        assert_eq!(lane["name"], thread["name"]);
        // The page holds four numbers for each interval.
        assert_eq!(lane["intervals"].as_array().unwrap().len(), 4 * intervals, "{}", thread["name"]);
    }
}

#[test]
fn a_released_replay_command_still_replays() {
    let sandbox = with_subject();
    let directory = Path::new(UTHREAD).parent().unwrap().display();
    for (kind, status) in FAILURE_KINDS {
        let export = parse(&released(&format!("hunt-{kind}.json")));
        let replay = export["failures"][0]["replay"].as_str().unwrap();
        let mut shell = sandbox.shell(&format!("{replay}; exit $?"));
        let said = shell.env("PATH", format!("{directory}:.:/usr/bin:/bin")).exits(status);
        if kind == "deadlock" {
            assert_has(&said.err, "uthread: deadlock");
        }
    }
}

#[test]
fn a_released_comparison_opens_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("compare.json", released("compare.json"));
    let tables = sandbox.uthread("report compare.json").exits(0).out;
    for row in parse(&released("compare.json"))["results"].as_array().unwrap() {
        assert_has(&tables, &row["ratio"].as_f64().map_or("FAILED".into(), |ratio| format!("{ratio:.2}")));
        assert_has(&tables, row["policy"].as_str().unwrap());
    }
    assert_eq!(sandbox.uthread("report compare.json --html page.html").exits(0).err, "");
}
