//! The summary of a seeded run that `uthread hunt` reads.

use super::Run;
use super::event::{ReadWord, Registers, Stop, ThreadId};
use super::ledger::Ledger;
use super::output::Output;
use super::symbols::{Frame, Symbols};
use super::text::{quoted, wait_words};
use std::collections::VecDeque;
use std::iter::once;

struct Switch {
    from: (ThreadId, String),
    to: (ThreadId, String),
    why: Stop,
    /// Looked up in the debug information only if this switch is still among the last at the end.
    stack: Vec<usize>,
}

pub struct Schedule {
    output: Output,
    pub steps: u64,
    pub deadlock: bool,
    outside: Vec<&'static str>,
    lines: usize,
    switches: VecDeque<Switch>,
    symbols: Symbols,
}

impl Schedule {
    pub fn new(output: Output, lines: u32, run: &Run) -> Self {
        let mut schedule = Self {
            output,
            steps: 0,
            deadlock: false,
            outside: Vec::new(),
            lines: lines as usize,
            switches: VecDeque::new(),
            symbols: super::own::symbols(),
        };
        if schedule.output.is_file() {
            schedule.write(run);
        }
        schedule
    }

    pub fn note_outside(&mut self, what: &'static str) {
        if !self.outside.contains(&what) {
            self.outside.push(what);
        }
    }

    pub fn wants_switches(&self) -> bool {
        self.lines > 0
    }

    pub fn record_switch(
        &mut self,
        ledger: &Ledger,
        [from, to]: [ThreadId; 2],
        why: Stop,
        registers: &Registers,
        read: ReadWord,
    ) {
        if !self.wants_switches() {
            return;
        }
        if self.switches.len() == self.lines {
            self.switches.pop_front();
        }
        let interrupted = matches!(why, Stop::Expired | Stop::Displaced);
        let stack = self.symbols.unwind(registers, interrupted, &read);
        self.switches.push_back(Switch {
            from: (from, ledger.name(from)),
            to: (to, ledger.name(to)),
            why,
            stack,
        });
    }

    pub fn write(&mut self, run: &Run) {
        let outside: Vec<String> = self.outside.iter().map(|what| quoted(what)).collect();
        let head = format!(
            "{{\"version\":1,\"policy\":{},\"seed\":{},\"steps\":{},\"deadlock\":{},\"outside\":[{}],\
             \"settings\":{},\"switches\":[",
            quoted(&run.policy),
            run.seed,
            self.steps,
            self.deadlock,
            outside.join(","),
            run.settings_as_json(),
        );
        let switches = self.switches.iter().enumerate().map(|(index, switch)| {
            let mut frames = switch.stack.iter();
            let place = frames.find_map(|&at| self.symbols.frames(at).into_iter().find(Frame::is_program));
            format!("{}\n{}", if index == 0 { "" } else { "," }, switch.json(place.unwrap_or_default()))
        });
        self.output.replace(once(head).chain(switches).chain(once("\n]}\n".into())));
    }
}

impl Switch {
    fn json(&self, place: Frame) -> String {
        let or_null = |value: Option<String>| value.unwrap_or_else(|| "null".into());
        format!(
            "{{\"from\":{},\"from_name\":{},\"to\":{},\"to_name\":{},\"reason\":\"{}\",\"function\":{},\"file\":{},\
             \"line\":{}}}",
            self.from.0,
            quoted(&self.from.1),
            self.to.0,
            quoted(&self.to.1),
            reason(self.why),
            or_null(place.function.as_deref().map(quoted)),
            or_null(place.file.as_deref().map(quoted)),
            or_null(place.line.map(|line| line.to_string())),
        )
    }
}

fn reason(why: Stop) -> &'static str {
    match why {
        Stop::Expired => "preempted",
        Stop::Displaced => "displaced by a woken thread",
        Stop::Point => "preempted at a switch point",
        Stop::Yielded => "yielded",
        Stop::Spun => "gave way in a spin loop",
        Stop::Blocked(kind) => wait_words(kind).1,
        Stop::Exited => "exited",
    }
}
