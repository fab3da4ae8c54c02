//! The trace: Trace Event JSON, one event a line. `docs/observing.md` gives the format.

use super::Run;
use super::event::{Event, Stop, ThreadId};
use super::ledger::{Interval, State};
use super::output::Output;
use super::text::{quoted, thread_name, wait_words};

const TRAILER: &str = "\n]}\n";
/// Events wait in memory until they fill this many bytes.
const BATCH: usize = 64 << 10;

pub struct Trace {
    output: Output,
    /// Set by a failed write, and once a stream has had its trailer.
    is_over: bool,
    pending: String,
    /// The length of the file without its trailer.
    written: u64,
    /// The text between an event's name and its thread id, which never changes.
    pid_and_tid: String,
    wakes: u64,
}

impl Trace {
    pub fn new(output: Output, run: &Run) -> Self {
        let (pid, seed, policy, settings) = (run.pid, run.seed, quoted(&run.policy), run.settings_as_json());
        let steps = if run.has_steps { ",\"steps\":true" } else { "" };
        // Perfetto gives up at an unknown key ahead of the events, so the header is an event too.
        let mut pending = format!(
            "{{\"traceEvents\":[\n{{\"ph\":\"M\",\"name\":\"uthread\",\"pid\":{pid},\"tid\":0,\
             \"args\":{{\"version\":1,\"policy\":{policy},\"seed\":{seed}{steps},\"settings\":{settings}}}}}"
        );
        pending.reserve(BATCH + 1024);
        let pid_and_tid = format!(",\"pid\":{pid},\"tid\":");
        let mut trace = Self { output, is_over: false, pending, written: 0, pid_and_tid, wakes: 0 };
        trace.name("process_name", 0, &run.program, None);
        trace.flush();
        trace
    }

    /// Notes an event, and the interval that the ledger says it ended.
    pub fn record(&mut self, thread: ThreadId, event: Event, ended: Option<Interval>) {
        if self.is_over {
            return;
        }
        match (event, ended) {
            (Event::Created { parent }, _) => {
                self.name("thread_name", thread, &thread_name(thread, None), parent)
            }
            (Event::Renamed(name), _) => {
                self.name("thread_name", thread, &thread_name(thread, Some(&name)), None)
            }
            (Event::StartsAt(address), _) => {
                self.begin("M", "thread_start", thread)
                    .text(&format!(",\"args\":{{\"address\":\"{address:#x}\"}}}}"));
            }
            (_, Some(interval)) => self.interval(interval, Some(event)),
            (_, None) => {}
        }
        self.flush_if_full();
    }

    /// Notes how many deadlines a thread has missed so far.
    pub fn missed_deadlines(&mut self, now: u64, thread: ThreadId, missed: u64) {
        if !self.is_over {
            self.begin("i", "deadlines", thread).text(",\"ts\":").microseconds(now);
            self.text(",\"args\":{\"missed\":").number(missed).text("}}");
        }
    }

    pub fn name_function(&mut self, address: usize, name: &str) {
        if !self.is_over {
            let args = format!(",\"args\":{{\"address\":\"{address:#x}\",\"name\":{}}}}}", quoted(name));
            self.begin("M", "start_function", 0).text(&args);
        }
    }

    /// Notes an instant, or with no time a definition. `args` are the members of a JSON object.
    pub fn mark(&mut self, name: &str, thread: ThreadId, at: Option<u64>, args: &str) {
        if self.is_over {
            return;
        }
        match at {
            Some(at) => self.begin("i", name, thread).text(",\"s\":\"t\",\"ts\":").microseconds(at),
            None => self.begin("M", name, thread),
        };
        self.text(",\"args\":{").text(args).text("}}").flush_if_full();
    }

    /// Notes an interval that is cut short because recording ends.
    pub fn cut(&mut self, interval: Interval) {
        if !self.is_over && interval.start < interval.end {
            self.interval(interval, None);
            self.flush_if_full();
        }
    }

    /// Writes the pending events over the trailer, with a new trailer after them.
    pub fn flush(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        let output = &mut self.output;
        let length = self.pending.len() as u64;
        if output.is_file() {
            self.pending.push_str(TRAILER);
        }
        if output.write_at(self.written, &self.pending) {
            self.written += length;
        } else {
            // The old trailer's space is already ours, so putting it back works on a full disk.
            let restored = self.written > 0 && output.is_file() && output.write_at(self.written, TRAILER);
            output.truncate(self.written + if restored { TRAILER.len() as u64 } else { 0 });
            self.is_over = true;
        }
        self.pending.clear();
    }

    pub fn finish(&mut self) {
        self.flush();
        if !self.is_over && !self.output.is_file() {
            self.output.write_at(self.written, TRAILER);
            self.is_over = true;
        }
    }

    fn flush_if_full(&mut self) {
        if self.pending.len() >= BATCH {
            self.flush();
        }
    }

    fn name(&mut self, of: &str, thread: ThreadId, name: &str, parent: Option<ThreadId>) {
        self.begin("M", of, thread).text(",\"args\":{\"name\":").text(&quoted(name));
        if let Some(parent) = parent {
            self.text(",\"parent\":").number(parent);
        }
        self.text("}}");
    }

    fn interval(&mut self, interval: Interval, cause: Option<Event>) {
        match interval.state {
            State::Running { level } => {
                self.slice("running", interval).text(",\"args\":{");
                if let Some(level) = level {
                    self.text("\"level\":").number(level.into()).text(",");
                }
                self.text("\"stop\":\"").text(stop_key(cause)).text("\"}}");
            }
            State::Blocked(kind) => {
                self.slice("blocked", interval).text(",\"args\":{\"wait\":\"").text(wait_words(kind).0);
                if let Some(Event::Woken { by: Some(waker) }) = cause {
                    self.text("\",\"woken_by\":").number(waker).text("}}");
                    self.arrow(waker, interval.thread, interval.end);
                } else {
                    self.text("\"}}");
                }
            }
            State::Ready if interval.start < interval.end => {
                self.slice("ready", interval).text("}");
            }
            _ => {}
        }
    }

    fn arrow(&mut self, from: ThreadId, to: ThreadId, at: u64) {
        self.wakes += 1;
        let id = self.wakes;
        for (phase, thread) in [("s", from), ("f", to)] {
            self.begin(phase, "wake", thread).text(",\"cat\":\"wake\",\"ts\":").microseconds(at);
            self.text(",\"id\":").number(id).text("}");
        }
    }

    fn slice(&mut self, name: &str, Interval { thread, start, end, .. }: Interval) -> &mut Self {
        self.begin("X", name, thread).text(",\"ts\":").microseconds(start);
        self.text(",\"dur\":").microseconds(end - start)
    }

    fn begin(&mut self, phase: &str, name: &str, thread: ThreadId) -> &mut Self {
        self.text(",\n{\"ph\":\"").text(phase).text("\",\"name\":\"").text(name).text("\"");
        self.pending.push_str(&self.pid_and_tid);
        self.number(thread)
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.pending.push_str(text);
        self
    }

    fn number(&mut self, number: u64) -> &mut Self {
        self.text(itoa::Buffer::new().format(number))
    }

    fn microseconds(&mut self, nanoseconds: u64) -> &mut Self {
        self.number(nanoseconds / 1000).text(".");
        self.pending.extend([100, 10, 1].map(|unit| char::from(b'0' + (nanoseconds / unit % 10) as u8)));
        self
    }
}

fn stop_key(cause: Option<Event>) -> &'static str {
    match cause {
        Some(Event::Stopped(Stop::Expired | Stop::Held)) => "expired",
        Some(Event::Stopped(Stop::Displaced)) => "displaced",
        Some(Event::Stopped(Stop::Point)) => "point",
        Some(Event::Stopped(Stop::Yielded)) => "yielded",
        Some(Event::Stopped(Stop::Spun)) => "spun",
        Some(Event::Stopped(Stop::Blocked(_))) => "blocked",
        Some(Event::Stopped(Stop::Exited)) => "exited",
        Some(_) => "moved",
        None => "end",
    }
}
