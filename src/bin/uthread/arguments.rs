//! Arguments that several subcommands take.

use std::ffi::OsString;
use std::time::Duration;

use clap::{Args, ValueHint};

use crate::config::parse_duration;

#[derive(Args)]
pub struct ProgramWords {
    /// The program and its arguments, best put after `--`
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    #[arg(value_hint = ValueHint::CommandWithArguments)]
    pub words: Vec<OsString>,
}

/// A time limit. `None` is `off`.
#[derive(Clone, Copy)]
pub struct Timeout(pub Option<Duration>);

pub fn timeout(text: &str) -> Result<Timeout, &'static str> {
    match parse_duration(text) {
        Some(nanoseconds @ 1..) => Ok(Timeout(Some(Duration::from_nanos(nanoseconds)))),
        _ if text.trim().eq_ignore_ascii_case("off") => Ok(Timeout(None)),
        _ => Err("expected a duration above zero (such as 500ms, 10s or 5min), or off"),
    }
}
