//! The recorder, from events to files.

use super::event::{Event, Registers, Stop, WaitKind};
use super::own::tests::{capture, read};
use super::text::name_of;
use super::{Recorder, check_paths};
use crate::config::{OutputPath, Settings, StatsTarget};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, MutexGuard};

/// A directory for one test. Hidden descriptors are made for one kernel thread, so tests take turns.
struct Scratch {
    directory: tempfile::TempDir,
    _turn: MutexGuard<'static, ()>,
}

impl Scratch {
    fn new() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let turn = TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        Self { directory: tempfile::tempdir().unwrap(), _turn: turn }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&std::fs::read(self.path(name)).unwrap()).unwrap()
    }

    fn stats_and_trace(&self) -> Settings {
        let stats = Some(StatsTarget::Json(output(self.path("stats.json"))));
        Settings { stats, ..tracing(self.path("trace.json")) }
    }

    /// Runs the test `name` in a process of its own, here, and gives its standard output and error.
    fn run_alone(&self, name: &str) -> (String, String) {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", &format!("observe::tests::{name}")]).env(ALONE, "1");
        let output = command.current_dir(self.directory.path()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
    }
}

const ALONE: &str = "OBSERVE_TEST_ALONE";

fn is_alone() -> bool {
    std::env::var_os(ALONE).is_some()
}

fn output(path: impl AsRef<Path>) -> OutputPath {
    OutputPath::new(path.as_ref().as_os_str().as_bytes())
}

fn tracing(path: impl AsRef<Path>) -> Settings {
    Settings { trace: Some(output(path)), ..Settings::default() }
}

fn start(settings: &Settings, pid: u32) -> Recorder {
    let mut recorder = Recorder::open(settings, 7, pid, name_of(b"demo")).unwrap();
    recorder.record(0, 0, Event::Created { parent: None });
    recorder.record(0, 0, Event::Started { level: Some(0) });
    recorder
}

/// Main joins thread 1, and thread 2 never runs. It lasts until time 8000.
fn play_join(recorder: &mut Recorder) {
    for (now, thread, event) in [
        (1000, 1, Event::Created { parent: Some(0) }),
        (1500, 1, Event::Renamed(name_of(b"a\"\x1b[31m\xff\n"))),
        (3001, 0, Event::Stopped(Stop::Blocked(WaitKind::Join))),
        (3001, 1, Event::Started { level: Some(0) }),
        (5000, 1, Event::Moved { level: Some(1) }),
        (6000, 2, Event::Created { parent: Some(1) }),
        (7000, 0, Event::Woken { by: Some(1) }),
        (8000, 1, Event::Stopped(Stop::Exited)),
        (8000, 0, Event::Started { level: Some(0) }),
    ] {
        recorder.record(now, thread, event);
    }
}

/// Threads take turns and stop for every kind of reason, at uneven times. Gives the time reached.
fn play_long(recorder: &mut Recorder, rounds: u64) -> u64 {
    let threads = 100;
    let stops = [Stop::Expired, Stop::Yielded, Stop::Blocked(WaitKind::Io), Stop::Point, Stop::Displaced];
    (1..threads).for_each(|id| recorder.record(id, id, Event::Created { parent: Some(0) }));
    let mut now = threads;
    for round in 0..rounds {
        let (from, to) = (round % threads, (round + 1) % threads);
        now += round * 7919 % 2003;
        recorder.record(now, to, Event::Woken { by: Some(from).filter(|_| round % 3 == 0) });
        recorder.record(now + 1, from, Event::Stopped(stops[(round / 7 % 5) as usize]));
        recorder.record(now + 1, to, Event::Started { level: None });
        now += 1;
    }
    now
}

fn assert_agreement(scratch: &Scratch) {
    let nanoseconds = |value: &Value| (value.as_f64().unwrap() * 1000.0).round() as u64;
    let (stats, trace) = (scratch.json("stats.json"), scratch.json("trace.json"));
    let threads = stats["threads"].as_array().unwrap();
    let mut clocks: Vec<u64> = threads.iter().map(|thread| thread["created_ns"].as_u64().unwrap()).collect();
    let mut sums = BTreeMap::new();
    for event in trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X") {
        let id = event["tid"].as_u64().unwrap() as usize;
        assert_eq!(nanoseconds(&event["ts"]), clocks[id], "a gap before {event}");
        clocks[id] += nanoseconds(&event["dur"]);
        *sums.entry((id, event["name"].as_str().unwrap())).or_default() += nanoseconds(&event["dur"]);
    }
    for (id, thread) in threads.iter().enumerate() {
        let traced =
            ["running", "ready", "blocked"].map(|state| sums.get(&(id, state)).copied().unwrap_or(0));
        assert_eq!(traced, ["cpu_ns", "ready_ns", "blocked_ns"].map(|key| thread[key].as_u64().unwrap()));
        assert_eq!(thread["turnaround_ns"], traced.iter().sum::<u64>());
    }
}

#[test]
fn there_is_no_recorder_when_nothing_is_asked_for() {
    assert!(Recorder::open(&Settings::default(), 0, 1, name_of(b"demo")).is_none());
}

#[test]
fn statistics_and_trace_tell_what_happened() {
    let scratch = Scratch::new();
    let mut recorder = start(&scratch.stats_and_trace(), 42);
    play_join(&mut recorder);
    recorder.finish(9000);
    let expected = json!({
        "version": 1, "policy": "rr", "seed": 7, "pid": 42, "wall_ns": 9000, "context_switches": 2,
        "preemptions": 0, "spins": 0, "settings": {"quantum": "5ms", "mutex": "barge"}, "threads": [
            {"id": 0, "name": "main", "created_ns": 0, "response_ns": 0, "turnaround_ns": 9000,
             "cpu_ns": 4001, "ready_ns": 1000, "blocked_ns": 3999, "voluntary_switches": 1, "preemptions": 0,
             "finished": false, "start_function": null, "fair_share_ns": 2833, "spins": 0, "wakeups": [[1000, 1]]},
            {"id": 1, "name": "a\"\x1b[31m\\xff\n", "created_ns": 1000, "response_ns": 2001, "turnaround_ns": 7000,
             "cpu_ns": 4999, "ready_ns": 2001, "blocked_ns": 0, "voluntary_switches": 0, "preemptions": 0,
             "finished": true, "start_function": null, "fair_share_ns": 4833, "spins": 0, "wakeups": []},
            {"id": 2, "name": "thread-2", "created_ns": 6000, "response_ns": 3000, "turnaround_ns": 3000,
             "cpu_ns": 0, "ready_ns": 3000, "blocked_ns": 0, "voluntary_switches": 0, "preemptions": 0,
             "finished": false, "start_function": null, "fair_share_ns": 1333, "spins": 0, "wakeups": []},
        ]
    });
    assert_eq!(scratch.json("stats.json"), expected);
    assert_agreement(&scratch);
    let trace = std::fs::read_to_string(scratch.path("trace.json")).unwrap();
    for line in [
        r#"{"ph":"M","name":"uthread","pid":42,"tid":0,"args":{"version":1,"policy":"rr","seed":7,"settings":{"quantum":"5ms","mutex":"barge"}}},"#,
        r#"{"ph":"M","name":"thread_name","pid":42,"tid":2,"args":{"name":"thread-2","parent":1}},"#,
        r#"{"ph":"X","name":"running","pid":42,"tid":1,"ts":3.001,"dur":1.999,"args":{"level":0,"stop":"moved"}},"#,
        r#"{"ph":"X","name":"blocked","pid":42,"tid":0,"ts":3.001,"dur":3.999,"args":{"wait":"join","woken_by":1}},"#,
        r#"{"ph":"s","name":"wake","pid":42,"tid":1,"cat":"wake","ts":7.000,"id":1},"#,
    ] {
        assert!(trace.lines().any(|found| found == line), "no {line} in {trace}");
    }
}

#[test]
fn files_are_right_after_each_flush_and_each_finish() {
    let scratch = Scratch::new();
    std::fs::write(scratch.path("trace.json"), "stale ".repeat(1000)).unwrap();
    let mut recorder = start(&scratch.stats_and_trace(), 42);
    let events = || scratch.json("trace.json")["traceEvents"].as_array().unwrap().len();
    assert_eq!(events(), 2);
    let now = play_long(&mut recorder, 3000);
    let unflushed = events();
    assert!(unflushed > 5000, "events pile up in memory");
    recorder.flush();
    assert!(events() > unflushed);
    recorder.finish(now + 5);
    assert_agreement(&scratch);
    recorder.record(now + 9, 0, Event::Stopped(Stop::Expired));
    recorder.finish(now + 20);
    assert_agreement(&scratch);
    assert_eq!(scratch.json("stats.json")["wall_ns"], now + 20);
}

#[test]
fn a_second_process_writes_beside_a_live_one_and_over_a_finished_one() {
    let scratch = Scratch::new();
    let pid_in = |name| scratch.json(name)["traceEvents"][0]["pid"].clone();
    let recorders = [1, 2].map(|pid| start(&scratch.stats_and_trace(), pid));
    assert_eq!([pid_in("trace.json"), pid_in("trace.2.json")], [1, 2]);
    drop(recorders);
    start(&scratch.stats_and_trace(), 3);
    assert_eq!(pid_in("trace.json"), 3);
}

#[test]
fn checking_paths_touches_nothing() {
    let scratch = Scratch::new();
    std::fs::write(scratch.path("trace.json"), "kept").unwrap();
    assert_eq!(check_paths(&scratch.stats_and_trace(), 1), Ok(()));
    assert_eq!(std::fs::read(scratch.path("trace.json")).unwrap(), b"kept");
    assert!(!scratch.path("stats.json").exists());
    assert_eq!(
        check_paths(&tracing("/no/such/%p.json"), 5).unwrap_err(),
        "UTHREAD_TRACE: cannot write /no/such/5.json: no such file or directory"
    );
}

#[test]
fn a_fifo_gets_one_whole_document() {
    let scratch = Scratch::new();
    let fifo = scratch.path("fifo");
    rustix::fs::mkfifoat(rustix::fs::CWD, &fifo, rustix::fs::Mode::RWXU).unwrap();
    let settings = tracing(&fifo);
    let reader = std::thread::spawn(move || std::fs::read(fifo).unwrap());
    let mut recorder = start(&settings, 42);
    let now = play_long(&mut recorder, 3000);
    recorder.finish(now);
    recorder.finish(now + 1);
    drop(recorder);
    let trace: Value = serde_json::from_slice(&reader.join().unwrap()).unwrap();
    assert!(trace["traceEvents"].as_array().unwrap().len() > 6000);
}

#[test]
fn a_size_limit_and_a_full_device_are_each_reported_once() {
    if is_alone() {
        setrlimit(Resource::Fsize, Rlimit { current: Some(100_000), ..getrlimit(Resource::Fsize) }).unwrap();
        let stats = Some(StatsTarget::Json(output("/dev/full")));
        let mut recorder = start(&Settings { stats, ..tracing("trace.json") }, 42);
        let now = play_long(&mut recorder, 3000);
        recorder.finish(now);
        recorder.record(now, 0, Event::Stopped(Stop::Exited));
        return recorder.finish(now);
    }
    let scratch = Scratch::new();
    assert_eq!(
        scratch.run_alone("a_size_limit_and_a_full_device_are_each_reported_once").1,
        "uthread: UTHREAD_TRACE: cannot write trace.json: the file size limit is reached\n\
         uthread: UTHREAD_STATS: cannot write /dev/full: no space left on device\n"
    );
    assert!(scratch.json("trace.json")["traceEvents"].as_array().unwrap().len() > 500);
}

#[test]
fn the_table_appears_once_although_stderr_is_gone() {
    if is_alone() {
        let mut recorder = start(&Settings { stats: Some(StatsTarget::Table), ..tracing("/dev/stdout") }, 42);
        rustix::stdio::dup2_stderr(std::fs::File::open("/dev/null").unwrap()).unwrap();
        play_join(&mut recorder);
        recorder.finish(9000);
        return recorder.finish(9500);
    }
    let (stdout, table) = Scratch::new().run_alone("the_table_appears_once_although_stderr_is_gone");
    assert_eq!(stdout.matches("\n]}\n").count(), 1);
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    assert!(table.starts_with("uthread: demo (pid 42), policy rr: 3 threads"), "{table}");
    assert_eq!(rows.len(), 6);
    assert_eq!(rows[3], ["0", "main", "0.000", "-", "0.004", "0.001", "0.003", "1", "0"]);
    assert_eq!(rows[4][1], "a\"\\u{1b}[31m\\xff\\n");
}

#[test]
fn the_schedule_summary_keeps_the_last_switches_with_their_lines() {
    let scratch = Scratch::new();
    let schedule = Some(output(scratch.path("run.json")));
    let mut recorder = start(&Settings { schedule, schedule_lines: 2, ..Settings::default() }, 42);
    assert_eq!(scratch.json("run.json")["steps"], 0);
    assert!(recorder.wants_switches());
    let mut registers = Registers::default();
    let ((), line) = (capture(&mut registers), line!());
    let switches = [
        (0, Stop::Yielded, &registers),
        (1, Stop::Blocked(WaitKind::Mutex), &registers),
        (0, Stop::Exited, &[0; 17]),
    ];
    for (step, (from, why, registers)) in (1..).zip(switches) {
        recorder.record_decision(0, &super::Decision { from, to: 1 - from, why, step, registers }, read);
    }
    recorder.set_steps(12);
    recorder.note_outside("timer backstop");
    recorder.note_outside("timer backstop");
    recorder.note_end(
        9,
        0,
        &super::end::End { cause: super::end::Cause::Deadlock, report: "why".into(), place: None },
    );
    recorder.finish(10);
    let summary = scratch.json("run.json");
    let file = summary["switches"][0]["file"].as_str().unwrap();
    assert!(file.ends_with(file!()));
    let function = "uthread::observe::tests::the_schedule_summary_keeps_the_last_switches_with_their_lines";
    let expected = json!({
        "version": 1, "policy": "rr", "seed": 7, "steps": 12, "deadlock": true, "outside": ["timer backstop"],
        "settings": {"quantum": "5ms", "mutex": "barge"},
        "pid": 42, "script": "0:0+:1,1:0+:0,0:0+:1", "preemptions": [],
        "switches": [
            {"from": 1, "from_name": "thread-1", "to": 0, "to_name": "main", "reason": "blocked on a mutex",
             "step": 2, "forced": false, "function": function, "file": file, "line": line},
            {"from": 0, "from_name": "main", "to": 1, "to_name": "thread-1", "reason": "exited",
             "step": 3, "forced": false, "function": null, "file": null, "line": null},
        ]
    });
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&summary[key], value, "{key}"));
    assert_eq!((&summary["end"]["cause"], &summary["end"]["report"]), (&json!("deadlock"), &json!("why")));
}
