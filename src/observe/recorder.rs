//! The runtime's one handle on statistics, trace, schedule summary and coverage.

mod own_code;

use super::event::{Event, Name, ReadWord, Registers, Stop, ThreadId};
use super::ledger::Ledger;
use super::output::Output;
use super::schedule::Schedule;
use super::trace::Trace;
use super::{Run, own, path, stats, text};
use crate::config::{OutputPath, Settings, StatsTarget};

const STATS: &str = "UTHREAD_STATS";
const TRACE: &str = "UTHREAD_TRACE";
const SCHEDULE: &str = "UTHREAD_SCHEDULE";
const COVERAGE: &str = "UTHREAD_COVERAGE";

/// Says why a file that the settings name could not be written. Creates and changes nothing.
pub fn check_paths(settings: &Settings, pid: u32) -> Result<(), String> {
    let stats = match &settings.stats {
        Some(StatsTarget::Json(path)) => Some(path),
        _ => None,
    };
    for (variable, path) in [
        (STATS, stats),
        (TRACE, settings.trace.as_ref()),
        (SCHEDULE, settings.schedule.as_ref()),
        (COVERAGE, settings.coverage.as_ref()),
    ] {
        if let Some(path) = path.map(|path| path.expand(pid)) {
            path::check(&path).map_err(|error| path::complaint(variable, &path, error))?;
        }
    }
    Ok(())
}

fn pass_on_misses(ledger: &mut Ledger, mut trace: Option<&mut Trace>) {
    while let Some((thread, missed)) = ledger.deadlines.next_change() {
        trace.iter_mut().for_each(|trace| trace.missed_deadlines(ledger.now, thread, missed));
    }
}

/// This waits until the end, because reading symbols would show in the times of a run.
fn name_start_functions(ledger: &mut Ledger, mut trace: Option<&mut Trace>) {
    let mut symbols = own::symbols();
    for (&address, name) in ledger.functions.iter_mut().filter(|(_, name)| name.is_none()) {
        let name = name.insert(own::function_name(&mut symbols, address));
        trace.iter_mut().for_each(|trace| trace.name_function(address, name));
    }
}

enum Stats {
    Table(Output),
    Json(Output),
}

pub struct Recorder {
    run: Run,
    /// Absent when nothing needs the events, which makes `record` free.
    ledger: Option<Ledger>,
    stats: Option<Stats>,
    trace: Option<Trace>,
    schedule: Option<Schedule>,
    coverage: Option<Output>,
    /// No event has come since `finish`. `execvp` tries each directory in turn, and one table will do.
    is_reported: bool,
}

impl Recorder {
    /// Creates the files. One that cannot be opened is reported on standard error and left out.
    pub fn open(settings: &Settings, seed: u64, pid: u32, program: Name) -> Option<Self> {
        if settings.stats.is_none()
            && settings.trace.is_none()
            && settings.schedule.is_none()
            && settings.coverage.is_none()
        {
            return None;
        }
        let (policy, is_seeded) = (settings.policy_title(), settings.policy.is_seeded());
        let run = Run {
            policy,
            settings: settings.in_force(),
            is_seeded,
            seed,
            pid,
            program: text::decode_name(&program),
        };
        let open = |variable, path: &OutputPath| Output::open(variable, path.expand(pid), pid);
        let stats = settings.stats.as_ref().and_then(|target| match target {
            StatsTarget::Table => Output::stderr(STATS).map(Stats::Table),
            StatsTarget::Json(path) => open(STATS, path).map(Output::keeping_stderr).map(Stats::Json),
        });
        let trace = settings.trace.as_ref().and_then(|path| open(TRACE, path));
        let trace = trace.map(|output| Trace::new(output.keeping_stderr(), &run));
        let schedule = settings.schedule.as_ref().and_then(|path| open(SCHEDULE, path));
        let schedule = schedule.map(|output| Schedule::new(output, settings.schedule_lines, &run));
        let coverage = settings.coverage.as_ref().and_then(|path| open(COVERAGE, path));
        let keeps_exited = stats.is_some() || schedule.as_ref().is_some_and(Schedule::wants_switches);
        let ledger = (keeps_exited || trace.is_some()).then(|| Ledger::new(keeps_exited));
        Some(Self { run, ledger, stats, trace, schedule, coverage, is_reported: false })
    }

    /// `now` is in nanoseconds since the runtime's start, here and below.
    pub fn record(&mut self, now: u64, thread: ThreadId, event: Event) {
        let Some(ledger) = &mut self.ledger else { return };
        self.is_reported = false;
        let ended = ledger.apply(now, thread, event);
        if let Some(trace) = &mut self.trace {
            trace.record(thread, event, ended);
        }
        pass_on_misses(ledger, self.trace.as_mut());
    }

    /// Puts every interval that has ended into the trace file.
    pub fn flush(&mut self) {
        if let Some(trace) = &mut self.trace {
            trace.flush();
        }
    }

    /// Completes every file as of `now`. Recording may go on, and a later call brings them up to date.
    pub fn finish(&mut self, now: u64) {
        if let Some(schedule) = &mut self.schedule {
            schedule.write(&self.run);
        }
        let Some(ledger) = &mut self.ledger else { return };
        ledger.settle_all(now, |interval| {
            if let Some(trace) = &mut self.trace {
                trace.cut(interval);
            }
        });
        pass_on_misses(ledger, self.trace.as_mut());
        if self.stats.is_some() || self.trace.is_some() {
            name_start_functions(ledger, self.trace.as_mut());
        }
        if let Some(trace) = &mut self.trace {
            trace.finish();
        }
        match &mut self.stats {
            Some(Stats::Table(output)) if !self.is_reported => {
                output.replace(stats::table(&self.run, ledger))
            }
            Some(Stats::Json(output)) if !self.is_reported || output.is_file() => {
                output.replace(stats::json(&self.run, ledger));
            }
            _ => {}
        }
        self.is_reported = true;
    }

    pub fn set_steps(&mut self, steps: u64) {
        if let Some(schedule) = &mut self.schedule {
            schedule.steps = steps;
        }
    }

    /// Writes what an explored run has reached. `describe` is given a test of whether an instruction is
    /// the user's own, and gives the members of a JSON object.
    pub fn write_coverage(&mut self, describe: impl FnOnce(&mut dyn FnMut(usize) -> bool) -> String) {
        if let Some(output) = &mut self.coverage {
            let members = describe(&mut own_code::recogniser());
            output.replace(std::iter::once(format!("{{\"version\":1,{members}}}\n")));
        }
    }

    pub fn note_deadlock(&mut self) {
        if let Some(schedule) = &mut self.schedule {
            schedule.deadlock = true;
        }
    }

    /// Notes that something other than the seed may have shaped the schedule.
    pub fn note_outside(&mut self, what: &'static str) {
        if let Some(schedule) = &mut self.schedule {
            schedule.note_outside(what);
        }
    }

    pub fn wants_switches(&self) -> bool {
        self.schedule.as_ref().is_some_and(Schedule::wants_switches)
    }

    /// Notes where `from` stopped. Its stack is read at once.
    pub fn record_switch(
        &mut self,
        from: ThreadId,
        to: ThreadId,
        why: Stop,
        registers: &Registers,
        read: ReadWord,
    ) {
        if let (Some(schedule), Some(ledger)) = (&mut self.schedule, &self.ledger) {
            schedule.record_switch(ledger, [from, to], why, registers, read);
        }
    }
}
