//! Reports of a crash and of a hang, in the form of a deadlock's.

use super::explain::Report;
use super::{Map, ThreadState};
use crate::observe::event::{ReadWord, Registers, ThreadId, WaitKind};
use crate::observe::symbols::Frame;
use crate::observe::text::wait_words;

const MOST_THREADS: usize = 32;
/// When not all fit, how many are shown of those that stand at the same place.
const MOST_ALIKE: usize = 3;

const SIGNALS: [(i32, &str); 7] = [
    (libc::SIGSEGV, "SIGSEGV"),
    (libc::SIGBUS, "SIGBUS"),
    (libc::SIGABRT, "SIGABRT"),
    (libc::SIGFPE, "SIGFPE"),
    (libc::SIGILL, "SIGILL"),
    (libc::SIGTRAP, "SIGTRAP"),
    (libc::SIGPIPE, "SIGPIPE"),
];

/// Where every thread stands.
pub struct Standing<'a> {
    pub threads: &'a [ThreadState],
    pub registers: &'a dyn Fn(ThreadId) -> Registers,
    pub blocked: &'a dyn Fn(ThreadId) -> Option<WaitKind>,
    pub read: ReadWord,
}

impl Standing<'_> {
    fn report(&self) -> Report<'_> {
        Report::new(self.threads, self.registers, self.read)
    }

    /// Also gives the thread's place in the program. `address` is the one that faulted.
    pub fn crash(&self, id: ThreadId, signal: i32, address: Option<usize>) -> (String, Option<Frame>) {
        let name = SIGNALS
            .iter()
            .find(|known| known.0 == signal)
            .map_or(format!("signal {signal}"), |known| known.1.into());
        let address = address.map(|address| format!(" at address {address:#x}")).unwrap_or_default();
        self.one(id, &format!("got {name}{address}"))
    }

    /// Nothing if the program has only returned from `main`, which a Rust test harness does by a call.
    pub fn exit(&self, id: ThreadId, status: i32) -> (String, Option<Frame>) {
        let is_telling = |frame: &Frame| {
            frame.line.is_some() && frame.function.as_ref().is_none_or(|f| !f.ends_with("::main"))
        };
        let (text, place) = self.one(id, &format!("exited the process with status {status}"));
        if place.as_ref().is_some_and(is_telling) { (text, place) } else { Default::default() }
    }

    fn one(&self, id: ThreadId, what: &str) -> (String, Option<Frame>) {
        let mut report = self.report();
        report.line(&format!("{} {what}", report.thread(id)));
        let stack = report.stack(id, true);
        report.backtrace(&stack);
        (report.text, report.symbols.place(&stack))
    }

    /// Those that only another thread can wake come first: the others are still alive.
    pub fn hang(&self) -> String {
        let mut report = self.report();
        let mut threads: Vec<&ThreadState> = self.threads.iter().collect();
        threads.sort_by_key(|thread| (thread.wait.is_none(), thread.id));
        let waiting = threads.iter().filter(|thread| thread.wait.is_some()).count();
        report.line(&format!(
            "Threads that wait for another with no time limit: {waiting} of {}.",
            threads.len()
        ));
        let (mut alike, mut shown) = (Map::<Vec<usize>, usize>::default(), 0);
        for thread in &threads {
            let blocked = (self.blocked)(thread.id);
            let stack = report.stack(thread.id, blocked.is_none());
            let count = alike.entry(stack.clone()).or_default();
            *count += 1;
            if threads.len() > MOST_THREADS && (shown == MOST_THREADS || *count > MOST_ALIKE) {
                continue;
            }
            shown += 1;
            match &thread.wait {
                Some(wait) => report.wait(thread.id, wait),
                None => report.line(&format!("\n{} {}", report.thread(thread.id), activity(blocked))),
            }
            report.backtrace(&stack);
        }
        if shown < threads.len() {
            report.line(&format!("\nThreads not shown: {}.", threads.len() - shown));
        }
        report.text
    }
}

fn activity(blocked: Option<WaitKind>) -> String {
    match blocked {
        None => "can run".into(),
        Some(WaitKind::Sleep) => "is asleep".into(),
        Some(kind @ (WaitKind::Io | WaitKind::Signal | WaitKind::Syscall)) => {
            format!("is {}", wait_words(kind).1)
        }
        Some(kind) => format!("is {}, which a time limit or another process can end", wait_words(kind).1),
    }
}
