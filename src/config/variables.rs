//! The table of known variables.

use super::values::Value;
use super::{Breakpoints, ClockMode, PolicyName, SettingError, Settings, policy_name, printable};

/// A variable that the library reads.
pub struct Variable {
    pub name: &'static str,
    pub description: &'static str,
    pub allowed: &'static str,
    pub default: &'static str,
    store: fn(&mut Settings, Value) -> Option<()>,
}

pub const VARIABLES: &[Variable] = &[
    Variable {
        name: "UTHREAD_POLICY",
        description: "The scheduling policy",
        allowed: policy_name::ALLOWED,
        default: "rr",
        store: |settings, value| {
            if value.0.contains(&b'/') {
                settings.policy_file = value.0.to_vec();
                return set(&mut settings.policy, PolicyName::File);
            }
            set(&mut settings.policy, value.text()?.parse().ok()?)
        },
    },
    Variable {
        name: "UTHREAD_QUANTUM",
        description: "How long a thread runs while others are ready",
        allowed: "a duration from 100us to 10s (such as 500us, 5ms or 0.5s), or off",
        default: "5ms",
        store: |settings, value| set(&mut settings.quantum, value.quantum()?),
    },
    Variable {
        name: "UTHREAD_MLFQ_QUANTA",
        description: "The allotment of each mlfq level, top first",
        allowed: "up to 64 durations from 100us to 10s, such as 25ms,50ms,100ms; \
                  the last may be inf",
        default: "1, 2, 4 and 8 quanta",
        store: |settings, value| set(&mut settings.mlfq_quanta, value.mlfq_quanta()?),
    },
    Variable {
        name: "UTHREAD_MLFQ_BOOST",
        description: "How mlfq lifts threads back to the top level",
        allowed: "all:DURATION (100us or more), bottom:N, one:N (N from 1), or off",
        default: "all:1s",
        store: |settings, value| set(&mut settings.mlfq_boost, value.mlfq_boost()?),
    },
    Variable {
        name: "UTHREAD_JOB_TIMES",
        description: "For sjf and srtf, the CPU time of each thread in order of creation",
        allowed: "durations, such as 200ms,20ms; the flag also takes a file from --stats",
        default: "none, and measured by compare",
        store: |settings, value| set(&mut settings.job_times, value.durations()?),
    },
    Variable {
        name: "UTHREAD_MUTEX",
        description: "What unlocking a contended mutex does",
        allowed: "barge, handoff or wake-all",
        default: "barge",
        store: |settings, value| set(&mut settings.mutex, value.mutex()?),
    },
    Variable {
        name: "UTHREAD_SEED",
        description: "The seed of lottery, random, pct and pos",
        allowed: "a 64-bit number, from 0 to 18446744073709551615",
        default: "random, and reported",
        store: |settings, value| set(&mut settings.seed, Some(value.number(0..=u64::MAX)?)),
    },
    Variable {
        name: "UTHREAD_STATS",
        description: "Statistics for each thread, at exit",
        allowed: "1 for a table on standard error, a path for JSON, or off",
        default: "off",
        store: |settings, value| set(&mut settings.stats, value.stats()),
    },
    Variable {
        name: "UTHREAD_TRACE",
        description: "A trace of the schedule, as Trace Event JSON",
        allowed: "a path, or off",
        default: "off",
        store: |settings, value| set(&mut settings.trace, value.path()),
    },
    Variable {
        name: "UTHREAD_DEADLOCK",
        description: "What a deadlock leads to",
        allowed: "report, exit or off",
        default: "report",
        store: |settings, value| set(&mut settings.deadlock, value.deadlock()?),
    },
    Variable {
        name: "UTHREAD_PATCH",
        description: "Whether system-call sites and spin loops are rewritten",
        allowed: "on or off",
        default: "on",
        store: |settings, value| set(&mut settings.patch, value.switch()?),
    },
    Variable {
        name: "UTHREAD_CPUS",
        description: "How many CPUs the program is told it has",
        allowed: "a number from 1 to 1024",
        default: "the real number",
        store: |settings, value| set(&mut settings.cpus, Some(value.number(1..=1024)? as usize)),
    },
    Variable {
        name: "UTHREAD_GUARDS",
        description: "Whether a stack overflow faults; off allows more threads before Linux 6.13",
        allowed: "on or off",
        default: "on",
        store: |settings, value| set(&mut settings.guards, value.switch()?),
    },
    Variable {
        name: "UTHREAD_ONLY",
        description: "The programs that get user-level threads; any other keeps kernel threads",
        allowed: "file names without a directory, with commas, such as server,python3",
        default: "every program",
        store: |settings, value| set(&mut settings.only, value.program_names()?),
    },
    Variable {
        name: "UTHREAD_PCT_DEPTH",
        description: "The bug depth that pct aims at",
        allowed: "a number from 1 to 1000",
        default: "3",
        store: |settings, value| set(&mut settings.pct_depth, value.number(1..=1000)? as u32),
    },
    Variable {
        name: "UTHREAD_PCT_STEPS",
        description: "How many scheduling decisions pct expects a run to take",
        allowed: "a 64-bit number, 1 or more",
        default: "drawn from the seed",
        store: |settings, value| set(&mut settings.pct_steps, Some(value.number(1..=u64::MAX)?)),
    },
    Variable {
        name: "UTHREAD_BURSTS",
        description: "On which seeds hunt sets breakpoints: most, all or none",
        allowed: "auto, on or off",
        default: "auto",
        store: |settings, value| set(&mut settings.bursts, value.bursts()?),
    },
    Variable {
        name: "UTHREAD_BREAKPOINTS",
        description: "The instructions before which exploration holds threads",
        allowed: "FILE+0xOFFSET[:FROM[:SKIP[:HOLDS]]], several with commas; or survey; or off",
        default: "off, and drawn by hunt",
        store: |settings, value| {
            set(&mut settings.breakpoints, Breakpoints::parse(str::from_utf8(value.0).ok()?)?)
        },
    },
    Variable {
        name: "UTHREAD_SWITCHES",
        description: "The only switches that an exploring policy makes, as hunt has shrunk them",
        allowed: "THREAD:POINT[+]:NEXT, several with commas; or none",
        default: "drawn from the seed",
        store: |settings, value| set(&mut settings.switches, Some(value.text()?.parse().ok()?)),
    },
    Variable {
        name: "UTHREAD_STALL",
        description: "How far in all an explored run may fall behind the clock, as on a busy machine",
        allowed: "a duration (such as 100ms or 2s), or off",
        default: "2ms, and 100ms under hunt",
        store: |settings, value| set(&mut settings.stall, value.duration_or_off()?),
    },
    Variable {
        name: "UTHREAD_CLOCK",
        description: "Which time an explored run sees",
        allowed: "virtual or real",
        default: "virtual",
        store: |settings, value| set(&mut settings.clock, ClockMode::parse(&value.text()?)?),
    },
    Variable {
        name: "UTHREAD_COVERAGE",
        description: "A JSON account of what an explored run reached",
        allowed: "a path, or off",
        default: "off",
        store: |settings, value| set(&mut settings.coverage, value.path()),
    },
    Variable {
        name: "UTHREAD_SCHEDULE",
        description: "A JSON summary of an explored run",
        allowed: "a path, or off",
        default: "off",
        store: |settings, value| set(&mut settings.schedule, value.path()),
    },
    Variable {
        name: "UTHREAD_SCHEDULE_LINES",
        description: "How many of the last switches that summary lists",
        allowed: "a number from 0 to 1000000",
        default: "0",
        store: |settings, value| set(&mut settings.schedule_lines, value.number(0..=1_000_000)? as u32),
    },
];

fn set<T>(field: &mut T, value: T) -> Option<()> {
    *field = value;
    Some(())
}

impl Variable {
    pub fn named(name: &[u8]) -> Option<&'static Variable> {
        VARIABLES.iter().find(|variable| variable.name.as_bytes() == name)
    }

    /// The known variable that `name` is most likely a misspelling of.
    pub(super) fn nearest(name: &[u8]) -> &'static Variable {
        let name = printable(name).to_ascii_uppercase();
        let likeness = |known: &Variable| strsim::normalized_damerau_levenshtein(&name, known.name);
        VARIABLES.iter().fold(
            &VARIABLES[0],
            |best, next| {
                if likeness(next) > likeness(best) { next } else { best }
            },
        )
    }

    pub(super) fn apply(&self, settings: &mut Settings, value: &[u8]) -> Result<(), SettingError> {
        (self.store)(settings, Value(value)).ok_or_else(|| SettingError {
            variable: self.name,
            value: printable(value),
            allowed: self.allowed,
        })
    }
}
