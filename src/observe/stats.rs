//! The statistics, as JSON or as a table. Both come a line at a time, as there may be a million.

use super::Run;
use super::ledger::Ledger;
use super::text::{printable, quoted, thread_name};
use std::iter::once;

pub fn json(run: &Run, ledger: &Ledger) -> impl Iterator<Item = String> {
    let head = format!(
        "{{\"version\":1,\"policy\":{},\"seed\":{},\"pid\":{},\"wall_ns\":{},\"context_switches\":{},\
         \"preemptions\":{},\"threads\":[",
        quoted(run.policy),
        run.seed,
        run.pid,
        ledger.now,
        ledger.context_switches,
        ledger.preemptions,
    );
    let threads = ledger.accounts().enumerate().map(|(index, (id, account))| {
        format!(
            "{}\n{{\"id\":{id},\"name\":{},\"created_ns\":{},\"response_ns\":{},\"turnaround_ns\":{},\
             \"cpu_ns\":{},\"ready_ns\":{},\"blocked_ns\":{},\"voluntary_switches\":{},\"preemptions\":{}}}",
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
        )
    });
    once(head).chain(threads).chain(once("\n]}\n".into()))
}

pub fn table(run: &Run, ledger: &Ledger) -> impl Iterator<Item = String> {
    let seed = if run.is_seeded { format!(", seed {}", run.seed) } else { String::new() };
    let title = format!(
        "uthread: {} (pid {}), policy {}{seed}: {} threads, {} ms, {} context switches, {} preemptions\n",
        printable(&run.program),
        run.pid,
        run.policy,
        ledger.accounts().count(),
        milliseconds(ledger.now),
        ledger.context_switches,
        ledger.preemptions,
    );
    let times = ["created ms", "response ms", "turnaround ms", "cpu ms", "ready ms", "blocked ms"];
    let heading = row("id", "name", times.map(String::from), ["voluntary", "preempted"].map(String::from));
    let rows = ledger.accounts().map(|(id, a)| {
        row(
            &id.to_string(),
            &printable(&thread_name(id, Some(&a.name))),
            [a.created, a.response, a.turnaround(), a.cpu, a.ready, a.blocked].map(milliseconds),
            [a.voluntary_switches, a.preemptions].map(|count| count.to_string()),
        )
    });
    [title, heading].into_iter().chain(rows)
}

fn row(id: &str, name: &str, times: [String; 6], [voluntary, preempted]: [String; 2]) -> String {
    let [created, response, turnaround, cpu, ready, blocked] = times;
    format!(
        "{id:>7} {name:<15} {created:>11} {response:>12} {turnaround:>14} {cpu:>11} {ready:>11} {blocked:>11} \
         {voluntary:>10} {preempted:>10}\n"
    )
}

fn milliseconds(nanoseconds: u64) -> String {
    format!("{}.{:03}", nanoseconds / 1_000_000, nanoseconds / 1000 % 1000)
}
