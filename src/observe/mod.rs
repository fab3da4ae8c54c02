//! Statistics, traces and deadlock reports, from plain data that the runtime hands over.
//!
//! All of this runs while the program is stopped at an arbitrary instruction, perhaps inside `malloc`
//! or `printf`. So nothing here calls libc, and system calls go straight to the kernel.

mod deadlines;
pub mod deadlock;
pub mod end;
pub mod event;
mod histogram;
mod ledger;
mod output;
mod own;
mod path;
mod recorder;
mod schedule;
mod stats;
mod switches;
mod symbols;
#[cfg(test)]
mod tests;
mod text;
mod trace;
mod write;

pub use {
    own::backtrace, recorder::Recorder, recorder::check_paths, switches::Decision, symbols::Frame, write::say,
};

/// What heads every report.
struct Run {
    policy: String,
    settings: Vec<(&'static str, String)>,
    is_seeded: bool,
    /// Its policy explores, so it is counted in steps.
    has_steps: bool,
    seed: u64,
    pid: u32,
    program: String,
}

impl Run {
    fn settings_as_json(&self) -> String {
        let pair = |(name, value): &(&str, String)| format!("\"{name}\":{}", text::quoted(value));
        format!("{{{}}}", self.settings.iter().map(pair).collect::<Vec<_>>().join(","))
    }
}
