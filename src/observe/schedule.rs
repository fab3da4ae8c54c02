//! The summary of a seeded run that `uthread hunt` reads.

use super::Run;
use super::end::End;
use super::output::Output;
use super::switches::Switches;
use super::text::{decode, quoted};
use crate::sys::procfs;
use rustix::time::{ClockId, clock_gettime};

pub struct Schedule {
    output: Output,
    pub steps: u64,
    pub deadlock: bool,
    outside: Vec<&'static str>,
    /// The members that tell which process this is, and how it ended.
    process: String,
    end: String,
}

/// The same in every process, so that a reader can put their starts and ends in order.
fn real_time() -> i64 {
    let now = clock_gettime(ClockId::Monotonic);
    now.tv_sec * 1_000_000_000 + now.tv_nsec
}

impl Schedule {
    pub fn new(output: Output, run: &Run) -> Self {
        let line = procfs::read(b"/proc/self/cmdline").unwrap_or_default();
        let words =
            line.split_inclusive(|&byte| byte == 0).map(|word| word.strip_suffix(b"\0").unwrap_or(word));
        let command = words.map(|word| quoted(&decode(word))).collect::<Vec<_>>().join(",");
        let process = format!("\"pid\":{},\"command\":[{command}],\"started_ns\":{}", run.pid, real_time());
        let mut schedule =
            Self { output, steps: 0, deadlock: false, outside: Vec::new(), process, end: "null".into() };
        schedule.update(run, None);
        schedule
    }

    pub fn note_outside(&mut self, what: &'static str) {
        if !self.outside.contains(&what) {
            self.outside.push(what);
        }
    }

    pub fn note_end(&mut self, end: &End) {
        self.end = format!("{{{},\"at_ns\":{}}}", end.json(), real_time());
    }

    /// Writes it ahead of the end, if it can be written again then.
    pub fn update(&mut self, run: &Run, switches: Option<&mut Switches>) {
        if self.output.is_file() {
            self.write(run, switches);
        }
    }

    pub fn write(&mut self, run: &Run, switches: Option<&mut Switches>) {
        let outside: Vec<String> = self.outside.iter().map(|what| quoted(what)).collect();
        let text = format!(
            "{{\"version\":1,\"policy\":{},\"seed\":{},{},\"steps\":{},\"deadlock\":{},\"outside\":[{}],\
             \"settings\":{},\"end\":{},{}}}\n",
            quoted(&run.policy),
            run.seed,
            self.process,
            self.steps,
            self.deadlock,
            outside.join(","),
            run.settings_as_json(),
            self.end,
            switches.map_or_else(|| "\"switches\":[\n]".into(), Switches::json),
        );
        self.output.replace(std::iter::once(text));
    }
}
