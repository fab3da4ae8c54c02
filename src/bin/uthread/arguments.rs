//! Arguments that several subcommands take.

use std::ffi::{OsStr, OsString};
use std::time::Duration;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, Args, Command, ValueHint};

use crate::config::parse_duration;

#[derive(Args)]
pub struct ProgramWords {
    /// The program and its arguments, best put after `--`; or one quoted command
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

/// A parser, and the names that shell completion offers for it.
#[derive(Clone)]
pub struct Offering<P>(pub P, pub Vec<&'static str>);

impl<P: TypedValueParser> TypedValueParser for Offering<P> {
    type Value = P::Value;

    fn parse_ref(
        &self,
        command: &Command,
        argument: Option<&Arg>,
        value: &OsStr,
    ) -> Result<P::Value, clap::Error> {
        self.0.parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(self.1.iter().map(PossibleValue::new)))
    }
}

/// Explains a list of durations whose comma may be meant as a decimal point, as in `1,5ms`.
pub fn ambiguity(list: &str) -> Option<String> {
    let items: Vec<_> = list.split(',').map(str::trim).collect();
    let is_digit = |character: char| character.is_ascii_digit();
    items.windows(2).find_map(|pair| {
        let [whole, rest] = [pair[0], pair[1]];
        let unit = rest.trim_start_matches(is_digit);
        let is_bare = !whole.is_empty() && whole.chars().all(is_digit);
        (is_bare && unit.len() < rest.len() && unit.trim_start().starts_with(char::is_alphabetic)).then(|| {
            format!("{whole},{rest} is ambiguous: write {whole}.{rest} for one duration, or {whole}{unit},{rest} for two")
        })
    })
}
