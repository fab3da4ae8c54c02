//! `uthread ps`: lists the user-level threads of a running process.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt::Write;

use clap::Args;
use serde_json::{Value, json};

use crate::error::{Context, Result};
use crate::inspect::{self, Library, Memory, Namer, State, Thread, Tracee};
use crate::observe::symbols::{Backtrace, Symbols};
use crate::table::Table;
use crate::terminal::{self, count, printable};

/// How many of the threads that share a backtrace are named above it.
const MOST_NAMED: usize = 6;

#[derive(Args)]
pub struct Options {
    /// The process
    #[arg(value_parser = clap::value_parser!(i32).range(1..))]
    pid: i32,

    /// Also print the backtraces, equal ones together
    #[arg(long)]
    stacks: bool,

    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

/// The positions of the threads that have each stack.
type Stacks = HashMap<Vec<usize>, Vec<usize>>;

struct Group {
    backtrace: Backtrace,
    members: Vec<usize>,
}

pub fn ps(options: Options) -> Result<()> {
    let pid = options.pid;
    let (library, memory) = Library::in_running(pid)?;
    let mut symbols = inspect::symbols(pid, library.code.start);
    symbols.refresh();

    // Only reading happens in the pause. Names and lines are looked up after it.
    let tracee = Tracee::seize(pid, 0)?;
    library.pause(tracee, &memory)?;
    let threads =
        read_threads(tracee, &library, &memory).context(format_args!("cannot read process {pid}"))?;
    let stacks = if options.stacks { unwind(&threads, &mut symbols, &memory) } else { Stacks::new() };
    tracee.detach(0).context(format_args!("cannot let go of process {pid}"))?;

    let groups = group(stacks, &mut symbols);
    let mut namer = Namer::new(pid, &mut symbols, &threads);
    let mut wait_of = |thread: &Thread| match &thread.state {
        State::Blocked(wait) => Some((wait.kind(), namer.wait(wait))),
        _ => None,
    };
    if options.json {
        let threads_json = threads.iter().map(|thread| thread_json(thread, wait_of(thread)));
        let mut all = json!({"version": 1, "pid": pid});
        all["threads"] = threads_json.collect();
        if options.stacks {
            all["stacks"] = groups.iter().map(|group| group.json(&threads)).collect();
        }
        return terminal::print(format!("{all}\n"));
    }
    let mut table = Table::new(&["id", "name", "state", "waits for", "CPU"], 4);
    for thread in &threads {
        let wait = wait_of(thread).map(|(_, words)| words).unwrap_or_default();
        let cpu = terminal::time(thread.cpu_ns as f64 / 1e9);
        table.rows.push(vec![
            thread.id.to_string(),
            thread.name.clone(),
            thread.state.name().into(),
            wait,
            cpu,
        ]);
    }
    terminal::print(groups.iter().fold(table.text(), |text, group| text + &group.text(&threads)))
}

fn read_threads(tracee: Tracee, library: &Library, memory: &Memory) -> std::io::Result<Vec<Thread>> {
    let registers = tracee.registers()?;
    match library.layout(memory) {
        Some(layout) => Thread::all(memory, &layout, (!layout.is_in_runtime(memory)).then_some(registers)),
        None => Ok(vec![Thread::only(tracee.0, registers)]),
    }
}

fn unwind(threads: &[Thread], symbols: &mut Symbols, memory: &Memory) -> Stacks {
    let (mut stacks, read) = (Stacks::new(), memory.cached());
    for (position, thread) in threads.iter().enumerate() {
        let stack = symbols.unwind(&thread.by_dwarf_number(), thread.is_interrupted(), &read);
        stacks.entry(stack).or_default().push(position);
    }
    stacks
}

/// Stacks that differ only in what is not shown make one group. The largest comes first.
fn group(stacks: Stacks, symbols: &mut Symbols) -> Vec<Group> {
    let mut by_text: HashMap<String, Group> = HashMap::new();
    for (stack, members) in stacks {
        let backtrace = symbols.backtrace(&stack);
        let entry = by_text.entry(backtrace.to_string());
        entry.or_insert(Group { backtrace, members: Vec::new() }).members.extend(members);
    }
    let mut groups: Vec<Group> = by_text.into_values().collect();
    groups.iter_mut().for_each(|group| group.members.sort_unstable());
    groups.sort_unstable_by_key(|group| (Reverse(group.members.len()), group.members[0]));
    groups
}

fn thread_json(thread: &Thread, wait: Option<(&str, String)>) -> Value {
    let (wait, waits_for) = wait.unzip();
    json!({
        "id": thread.id, "tid": thread.tid, "name": thread.name, "state": thread.state.name(),
        "wait": wait, "waits_for": waits_for, "cpu_ns": thread.cpu_ns,
    })
}

impl Group {
    fn text(&self, threads: &[Thread]) -> String {
        let names: Vec<_> =
            self.members.iter().take(MOST_NAMED).map(|&at| printable(&threads[at].name)).collect();
        let mut text = format!("\n{}: {}", count(self.members.len() as u64, "thread"), names.join(", "));
        if let Some(more @ 1..) = self.members.len().checked_sub(MOST_NAMED) {
            let _ = write!(text, " and {more} more");
        }
        format!("{text}\n{}", self.backtrace)
    }

    fn json(&self, threads: &[Thread]) -> Value {
        let frames = self.backtrace.frames.iter().map(|frame| {
            json!({"function": frame.function, "file": frame.file, "line": frame.line, "module": frame.module})
        });
        let ids: Vec<_> = self.members.iter().map(|&at| threads[at].id).collect();
        json!({"threads": ids, "inside": self.backtrace.inside, "frames": frames.collect::<Vec<_>>()})
    }
}
