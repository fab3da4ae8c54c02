//! The statistics, as JSON or as a table. Both come a line at a time, as there may be a million.

use super::Run;
use super::event::ThreadId;
use super::ledger::{Account, Ledger};
use super::text::{printable, quoted, thread_name};
use crate::config::PolicyName;
use std::iter::once;

const WIDTH: usize = 80;
const COLUMNS: [&str; 9] =
    ["id", "name", "response", "turnaround", "cpu", "ready", "blocked", "waits", "preempted"];

pub fn json(run: &Run, ledger: &Ledger) -> impl Iterator<Item = String> {
    let missed =
        |count: Option<u64>| count.map(|count| format!(",\"missed_deadlines\":{count}")).unwrap_or_default();
    let head = format!(
        "{{\"version\":1,\"policy\":{},\"seed\":{},\"pid\":{},\"wall_ns\":{},\"context_switches\":{},\
         \"preemptions\":{},\"spins\":{}{},\"settings\":{},\"threads\":[",
        quoted(&run.policy),
        run.seed,
        run.pid,
        ledger.now,
        ledger.context_switches,
        ledger.preemptions,
        ledger.spins,
        missed(ledger.deadlines.missed()),
        run.settings_as_json(),
    );
    let threads = ledger.accounts().enumerate().map(move |(index, (id, account))| {
        let wakeups: Vec<_> =
            account.wakeups.buckets().map(|(time, count)| format!("[{time},{count}]")).collect();
        format!(
            "{}\n{{\"id\":{id},\"name\":{},\"created_ns\":{},\"response_ns\":{},\"turnaround_ns\":{},\
             \"cpu_ns\":{},\"ready_ns\":{},\"blocked_ns\":{},\"voluntary_switches\":{},\"preemptions\":{},\
             \"spins\":{},\"finished\":{},\"start_function\":{},\"fair_share_ns\":{},\"wakeups\":[{}]{}}}",
            if index == 0 { "" } else { "," },
            quoted(&thread_name(id, Some(&account.name))),
            account.created,
            account.response,
            account.turnaround(),
            account.cpu,
            account.ready,
            account.blocked,
            account.voluntary_switches,
            account.preemptions,
            account.spins,
            account.has_finished(),
            ledger.start_function(account).map_or("null".into(), quoted),
            account.fair_share,
            wakeups.join(","),
            missed(ledger.deadlines.missed_by(id)),
        )
    });
    once(head).chain(threads).chain(once("\n]}\n".into()))
}

pub fn table(run: &Run, ledger: &Ledger) -> impl Iterator<Item = String> {
    let seed = if run.is_seeded { format!(", seed {}", run.seed) } else { String::new() };
    let (program, policy) = (printable(&run.program), printable(&run.policy));
    let mut facts = vec![
        format!(
            "uthread: {program} (pid {}), policy {policy}{seed}: {} threads",
            run.pid,
            ledger.accounts().count()
        ),
        format!("{} ms", milliseconds(ledger.now)),
        format!("{} context switches", ledger.context_switches),
        format!("{} preemptions", ledger.preemptions),
    ];
    facts.extend((ledger.spins > 0).then(|| format!("{} spins", ledger.spins)));
    facts.extend(ledger.deadlines.missed().map(|count| format!("{count} missed deadlines")));
    facts.extend(run.settings.iter().map(|(name, value)| format!("{name}={value}")));
    facts.extend(run.policy.parse().ok().and_then(PolicyName::gloss).map(String::from));
    facts.push("times in ms".into());

    let mut widths = COLUMNS.map(str::len);
    for (id, account) in ledger.accounts() {
        widths
            .iter_mut()
            .zip(cells(id, account))
            .for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let heading = row(COLUMNS.map(String::from), widths);
    [wrapped(&facts), heading]
        .into_iter()
        .chain(ledger.accounts().map(move |(id, a)| row(cells(id, a), widths)))
}

fn wrapped(facts: &[String]) -> String {
    let mut lines = vec![facts[0].clone()];
    for fact in &facts[1..] {
        let last = lines.len() - 1;
        if lines[last].len() + ", ".len() + fact.len() < WIDTH {
            lines[last] += &format!(", {fact}");
        } else {
            lines.push(format!("  {fact}"));
        }
    }
    lines.join(",\n") + "\n"
}

fn cells(id: ThreadId, account: &Account) -> [String; 9] {
    [
        id.to_string(),
        printable(&thread_name(id, Some(&account.name))),
        milliseconds(account.response),
        if account.has_finished() { milliseconds(account.turnaround()) } else { "-".into() },
        milliseconds(account.cpu),
        milliseconds(account.ready),
        milliseconds(account.blocked),
        account.voluntary_switches.to_string(),
        account.preemptions.to_string(),
    ]
}

fn row(cells: [String; 9], widths: [usize; 9]) -> String {
    let is_roomy = widths.iter().sum::<usize>() + 2 * (COLUMNS.len() - 1) <= WIDTH;
    let pad = |(column, cell): (usize, &String)| match (COLUMNS[column], widths[column]) {
        ("name", width) => format!("{cell:<width$}"),
        (_, width) => format!("{cell:>width$}"),
    };
    cells.iter().enumerate().map(pad).collect::<Vec<_>>().join(if is_roomy { "  " } else { " " }) + "\n"
}

/// To three decimals, or as many as fit in six characters.
fn milliseconds(nanoseconds: u64) -> String {
    let whole = (nanoseconds / 1_000_000).to_string();
    let text = format!("{whole}.{:03}", nanoseconds / 1000 % 1000);
    if whole.len() > 4 { whole } else { text[..text.len().min(6)].into() }
}
