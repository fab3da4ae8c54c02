//! The text of a deadlock report.

use super::{Cause, Deadlock, Holder, Index, Map, ThreadState, Wait, site};
use crate::observe::event::{ReadWord, Registers, ThreadId};
use crate::observe::own;
use crate::observe::symbols::Symbols;
use crate::observe::text::{printable, thread_name};

/// How many threads are shown in full. The others are counted by what they wait for.
const MOST_THREADS: usize = 32;
/// When not all fit, how many are shown of those that wait for the same thing.
const MOST_ALIKE: usize = 3;
/// The longest list of holders, of a cycle's members or of counts.
const MOST_LISTED: usize = 8;

impl Deadlock {
    /// `threads` is the list that `find` was given.
    pub fn explain(
        &self,
        threads: &[ThreadState],
        registers: &dyn Fn(ThreadId) -> Registers,
        read: ReadWord,
    ) -> String {
        let mut report = Report::new(threads, registers, read);
        report.headline(self);
        let mut alike: Map<Object, usize> = Map::default();
        let mut shown = 0;
        let mut omitted = Vec::new();
        for (thread, wait) in self.stuck.iter().filter_map(|&position| waiter_at(threads, position)) {
            let count = alike.entry(Object::of(wait)).or_default();
            *count += 1;
            if self.stuck.len() <= MOST_THREADS || (shown < MOST_THREADS && *count <= MOST_ALIKE) {
                shown += 1;
                report.wait(thread.id, wait);
                let stack = report.stack(thread.id, false);
                report.backtrace(&stack);
            } else {
                omitted.push(Object::of(wait));
            }
        }
        report.summary(&omitted);
        report.text
    }
}

fn waiter_at(threads: &[ThreadState], position: usize) -> Option<(&ThreadState, &Wait)> {
    let thread = threads.get(position)?;
    Some((thread, thread.wait.as_ref()?))
}

/// What a thread waits for, apart from who holds it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Object {
    At(&'static str, usize),
    Exit(ThreadId),
}

impl Object {
    fn of(wait: &Wait) -> Self {
        match *wait {
            Wait::Mutex { address, .. } => Self::At("mutex", address),
            Wait::Rwlock { address, .. } => Self::At("rwlock", address),
            Wait::Condvar { address } => Self::At("condition variable", address),
            Wait::Futex { address } => Self::At("futex", address),
            Wait::Join { thread } => Self::Exit(thread),
        }
    }
}

pub(super) struct Report<'a> {
    threads: &'a [ThreadState],
    index: Index,
    pub symbols: Symbols,
    registers: &'a dyn Fn(ThreadId) -> Registers,
    read: ReadWord,
    pub text: String,
}

impl<'a> Report<'a> {
    pub fn new(
        threads: &'a [ThreadState],
        registers: &'a dyn Fn(ThreadId) -> Registers,
        read: ReadWord,
    ) -> Self {
        Self {
            threads,
            index: Index::new(threads),
            symbols: own::symbols(),
            registers,
            read,
            text: String::new(),
        }
    }

    pub fn line(&mut self, line: &str) {
        self.text.push_str(line);
        self.text.push('\n');
    }

    pub fn thread(&self, id: ThreadId) -> String {
        let state = self.index.positions.get(&id).and_then(|&position| self.threads.get(position));
        match state.and_then(|state| state.name.as_ref()) {
            None if id != 0 => format!("thread {id}"),
            name => format!("thread {id} ({})", printable(&thread_name(id, name))),
        }
    }

    fn object(&mut self, object: Object) -> String {
        match object {
            Object::Exit(id) => format!("{} to exit", self.thread(id)),
            Object::At(kind, address) => match self.symbols.object(address) {
                Some(name) => format!("{kind} {} ({address:#x})", printable(&name)),
                None => format!("{kind} {address:#x}"),
            },
        }
    }

    fn headline(&mut self, deadlock: &Deadlock) {
        let cause = match deadlock.causes.first() {
            None => Some("every thread is waiting, and nothing is left to wake one".into()),
            Some(cause) => self.cause(cause),
        };
        self.line(&format!("uthread: deadlock: {}", cause.unwrap_or_default()));
        let (stuck, all) = (deadlock.stuck.len(), self.threads.len());
        self.line(&format!("Threads stuck: {stuck} of {all}."));
    }

    fn cause(&self, cause: &Cause) -> Option<String> {
        let name = |position| waiter_at(self.threads, position).map(|(thread, _)| self.thread(thread.id));
        Some(match cause {
            Cause::Abandoned(waiter) => format!("{} waits for a lock whose owner has exited", name(*waiter)?),
            Cause::Cycle(members) => match members[..] {
                [only] => match waiter_at(self.threads, only)?.1 {
                    Wait::Join { .. } => format!("{} joins itself", name(only)?),
                    _ => format!("{} waits for a lock that it already holds", name(only)?),
                },
                _ => {
                    let mut names: Vec<_> =
                        members.iter().take(MOST_LISTED).filter_map(|&m| name(m)).collect();
                    if members.len() > MOST_LISTED {
                        names.push("...".into());
                    }
                    names.push(name(*members.first()?)?);
                    format!(
                        "{} threads wait for each other in a cycle: {}",
                        members.len(),
                        names.join(" -> ")
                    )
                }
            },
        })
    }

    pub fn wait(&mut self, id: ThreadId, wait: &Wait) {
        let verb = match wait {
            Wait::Rwlock { write: true, .. } => "to write",
            Wait::Rwlock { write: false, .. } => "to read",
            Wait::Condvar { .. } | Wait::Futex { .. } => "on",
            Wait::Mutex { .. } | Wait::Join { .. } => "for",
        };
        let object = self.object(Object::of(wait));
        self.line(&format!("\n{} waits {verb} {object}", self.thread(id)));
        for holder in wait.holders().iter().take(MOST_LISTED) {
            self.holder(id, holder);
        }
        if let Some(more @ 1..) = wait.holders().len().checked_sub(MOST_LISTED) {
            self.line(&format!("  and by {more} more"));
        }
        if let Wait::Rwlock { address, write: false, .. } = wait
            && let Some(&writer) = self.index.writers.get(address)
        {
            self.line(&format!("  queued behind {}, which waits to write it", self.thread(writer)));
        }
    }

    fn holder(&mut self, waiter: ThreadId, holder: &Holder) {
        let who = match holder.thread {
            None => "a thread that has exited".into(),
            Some(id) if id == waiter => format!("{} itself", self.thread(id)),
            Some(id) => self.thread(id),
        };
        let site = match &self.symbols.call_site(holder.site)[..] {
            [] => holder.thread.map(|id| self.likely_site(id, holder.site)).unwrap_or_default(),
            [only] => format!(", taken in {only}"),
            [inner, .., outer] => format!(", taken in {outer}, through {inner}"),
        };
        self.line(&format!("  held by {who}{site}"));
    }

    fn likely_site(&mut self, holder: ThreadId, wrapper: usize) -> String {
        let stack = self.stack(holder, false);
        let calls = site::calls_leading_to(&mut self.symbols, wrapper, &stack);
        let places: Vec<String> = calls.iter().take(MOST_ALIKE).map(ToString::to_string).collect();
        if places.is_empty() { String::new() } else { format!(", probably taken in {}", places.join(" or ")) }
    }

    pub fn stack(&mut self, id: ThreadId, interrupted: bool) -> Vec<usize> {
        self.symbols.unwind(&(self.registers)(id), interrupted, &self.read)
    }

    pub fn backtrace(&mut self, stack: &[usize]) {
        self.text += &self.symbols.backtrace(stack).to_string();
    }

    fn summary(&mut self, omitted: &[Object]) {
        if omitted.is_empty() {
            return;
        }
        let mut counts: Map<Object, usize> = Map::default();
        for &object in omitted {
            *counts.entry(object).or_default() += 1;
        }
        self.line(&format!("\nStuck threads not shown: {}.", omitted.len()));
        let mut rest = omitted.len();
        let groups = omitted.iter().filter_map(|object| Some((*object, counts.remove(object)?)));
        for (object, count) in groups.take(MOST_LISTED) {
            let object = self.object(object);
            self.line(&format!("  {count} waiting for {object}"));
            rest -= count;
        }
        if rest > 0 {
            self.line(&format!("  {rest} waiting for something else"));
        }
    }
}
