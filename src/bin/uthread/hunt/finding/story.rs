//! The few preemptions that lead to a failure, in words.

use std::fmt::Write;

use crate::debug::Race;
use crate::hunt::summary::{Preemption, Schedule, Switch};
use crate::place::Place;
use crate::table::Table;
use crate::terminal::{count, printable, thread_label};

/// So many fit on the first screen, with the failure itself.
const MOST_TOLD: usize = 3;
const MOST_TURNS: usize = 3;

/// How far the schedule has been shrunk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shrinking {
    Not,
    Partly,
    Fully,
}

/// Those that the failure needs, or else the last. Preemptions come before mere choices of order.
pub fn decisive(process: &Schedule, shrinking: Shrinking) -> Vec<&Preemption> {
    let mut chosen: Vec<_> = process.preemptions.iter().filter(|one| one.switch.forced).collect();
    if shrinking == Shrinking::Not {
        chosen = if chosen.is_empty() { process.preemptions.iter().collect() } else { chosen };
        chosen.drain(..chosen.len().saturating_sub(MOST_TOLD));
    }
    chosen.sort_by_key(|one| !one.switch.is_preemption());
    chosen
}

pub fn race_at<'a>(races: &'a [Race], switch: &Switch) -> Option<&'a Race> {
    races.iter().find(|race| race.held.thread == switch.from && race.held.place.line == switch.place.line)
}

pub fn tell(decisive: &[&Preemption], shrinking: Shrinking, races: &[Race]) -> String {
    let preemptions = decisive.iter().filter(|one| one.switch.is_preemption()).count() as u64;
    let amount = match (preemptions, decisive.len() as u64 - preemptions) {
        (0, 0) if shrinking == Shrinking::Not => return String::new(),
        (0, 0) => {
            return "It needs no preemption: it fails when each thread in turn runs until it waits.\n".into();
        }
        (0, choices) => format!("no preemption, and {} of who runs next", count(choices, "choice")),
        (_, 0) => count(preemptions, "preemption"),
        (_, choices) => {
            format!("{}, and {} of who runs next", count(preemptions, "preemption"), count(choices, "choice"))
        }
    };
    let mut text = match shrinking {
        Shrinking::Not => "The schedule could not be shrunk. Its last preemptions:\n".into(),
        Shrinking::Partly => format!("It needs at most {amount}:\n"),
        Shrinking::Fully => format!("It needs {amount}:\n"),
    };
    // Several threads that stop at one line tell one story.
    let mut told: Vec<&Preemption> = Vec::new();
    for &one in decisive {
        let is_new = told.iter().all(|other| !is_alike(other, one));
        if told.len() < MOST_TOLD && is_new && (one.switch.is_preemption() || preemptions == 0) {
            told.push(one);
        }
    }
    for one in &told {
        let alike = decisive.iter().filter(|other| is_alike(other, one)).count() - 1;
        text += &episode(one, alike, race_at(races, &one.switch));
    }
    if told.iter().all(|one| one.switch.place.line.is_none()) {
        text += "  Build with debug information (-g) for source lines.\n";
    }
    text
}

fn is_alike(a: &Preemption, b: &Preemption) -> bool {
    (&a.switch.place, &a.caller) == (&b.switch.place, &b.caller)
}

fn episode(
    Preemption { switch, caller, turns, gap, resumed }: &Preemption,
    alike: usize,
    race: Option<&Race>,
) -> String {
    let (name, place) = (thread_label(switch.from, &switch.from_name), switch.place.suffix());
    let again = if alike == 0 { String::new() } else { format!(" ({} times in all)", alike + 1) };
    if !switch.is_preemption() {
        let next = thread_label(switch.to, &switch.to_name);
        let until = gap.first().map(|end| format!(", until it {}", ending(end))).unwrap_or_default();
        return format!("  When {name} {}{place}{again},\n    {next} ran out of turn{until}\n", verb(switch));
    }
    let mut text = format!("  {name} was stopped{place}{again}\n{}", quotation(&switch.place));
    if caller.line.is_some() {
        let _ = write!(text, "    in a call from {caller}\n{}", quotation(caller));
    }
    if let Some(Race { object, held, rival }) = race {
        let (object, rival_name) = (printable(object), thread_label(rival.thread, &rival.name));
        let _ =
            writeln!(text, "    before it could {} {object}.", if held.writes { "write" } else { "read" });
        let did = if rival.writes { "wrote" } else { "read" };
        let _ = writeln!(text, "    Meanwhile {rival_name} {did} {object}{}", rival.place.suffix());
        if rival.place != switch.place {
            text += &quotation(&rival.place);
        }
        return text;
    }
    for (index, end) in gap.iter().take(MOST_TURNS).enumerate() {
        let lead = if index == 0 { "Meanwhile" } else { "then" };
        let _ = writeln!(
            text,
            "    {lead} {} ran until it {}",
            thread_label(end.from, &end.from_name),
            ending(end)
        );
    }
    let last = gap.last().unwrap_or(switch);
    match (turns.saturating_sub(MOST_TURNS), resumed) {
        (0, true) => text,
        (0, false) => {
            text + &format!(
                "    {} {} ran up to the failure\n",
                if gap.is_empty() { "Meanwhile" } else { "then" },
                thread_label(last.to, &last.to_name)
            )
        }
        (more, _) => text + &format!("    and {} followed\n", count(more as u64, "more turn")),
    }
}

fn verb(switch: &Switch) -> &str {
    if switch.is_preemption() { "was stopped" } else { &switch.reason }
}

fn ending(end: &Switch) -> String {
    let place = end.place.suffix();
    let link = if end.reason == "exited" && !place.is_empty() { ", last seen" } else { "" };
    format!("{}{link}{place}", verb(end))
}

fn quotation(place: &Place) -> String {
    place.source().map(|line| format!("      | {line}\n")).unwrap_or_default()
}

pub fn last_switches(process: &Schedule) -> String {
    let mut table = Table::new(&["from", "to", "why", "where"], 4);
    for Switch { from_name, to_name, reason, place, .. } in &process.switches {
        table.rows.push(vec![from_name.clone(), to_name.clone(), reason.clone(), place.to_string()]);
    }
    if table.rows.is_empty() { String::new() } else { table.text() }
}
