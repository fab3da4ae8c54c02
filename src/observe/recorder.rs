//! The runtime's one handle on statistics, trace, schedule summary and coverage.

mod own_code;

use super::end::{Cause, End};
use super::event::{Event, Name, ReadWord, ThreadId};
use super::ledger::Ledger;
use super::output::Output;
use super::schedule::Schedule;
use super::switches::{Decision, Switches};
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
    /// Only for a summary that lists switches, or the trace of a run that has steps.
    switches: Option<Switches>,
    steps: u64,
    ended_by: Option<Cause>,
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
        let has_steps = settings.policy.explores();
        let run = Run {
            has_steps,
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
        let schedule = schedule.map(|output| Schedule::new(output, &run));
        let coverage = settings.coverage.as_ref().and_then(|path| open(COVERAGE, path));
        let wants_switches =
            schedule.is_some() && settings.schedule_lines > 0 || trace.is_some() && has_steps;
        let switches = wants_switches.then(|| Switches::new(settings));
        let keeps_exited = stats.is_some() || wants_switches;
        let ledger = (keeps_exited || trace.is_some()).then(|| Ledger::new(keeps_exited));
        Some(Self {
            run,
            ledger,
            stats,
            trace,
            schedule,
            coverage,
            switches,
            steps: 0,
            ended_by: None,
            is_reported: false,
        })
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
            schedule.write(&self.run, self.switches.as_mut());
        }
        self.define_places();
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
        self.steps = steps;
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

    /// Whether the end is worth noting, which it is not after one that says more.
    pub fn wants_end(&self, cause: Cause) -> bool {
        self.ended_by.is_none_or(|earlier| cause.replaces(earlier))
    }

    /// `thread` is the one that runs, or ran last.
    pub fn note_end(&mut self, now: u64, thread: ThreadId, end: &End) {
        self.ended_by = Some(end.cause);
        // The program may go on, and then be killed outright.
        let may_go_on = matches!(end.cause, Cause::Terminated | Cause::Deadlock);
        if let Some(schedule) = &mut self.schedule {
            schedule.deadlock |= end.cause == Cause::Deadlock;
            schedule.note_end(end);
            if may_go_on {
                schedule.update(&self.run, self.switches.as_mut());
            }
        }
        self.define_places();
        if let Some(trace) = self.trace.as_mut().filter(|_| self.run.has_steps) {
            trace.mark("end", thread, Some(now), &format!("\"step\":{},{}", self.steps, end.json()));
            trace.flush();
        }
    }

    fn define_places(&mut self) {
        if let (Some(trace), Some(switches), true) = (&mut self.trace, &mut self.switches, self.run.has_steps)
        {
            switches.places.take_new().iter().for_each(|place| trace.mark("place", 0, None, place));
        }
    }

    /// Notes that something other than the seed may have shaped the schedule.
    pub fn note_outside(&mut self, what: &'static str) {
        if let Some(schedule) = self.schedule.as_mut().filter(|_| self.ended_by.is_none()) {
            schedule.note_outside(what);
        }
    }

    /// Whether it records where threads stop, and so wants backtraces of the end too.
    pub fn wants_switches(&self) -> bool {
        self.switches.is_some()
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The stack of the thread that stopped is read at once.
    pub fn record_decision(&mut self, now: u64, decision: &Decision, read: ReadWord) {
        if let (Some(switches), Some(ledger)) = (&mut self.switches, &self.ledger)
            && let Some(switch) = switches.record(ledger, decision, read)
            && let Some(trace) = self.trace.as_mut().filter(|_| self.run.has_steps)
        {
            trace.mark("switch", decision.from, Some(now), &switch.trace_args());
        }
    }
}
