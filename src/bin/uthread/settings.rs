//! The library's settings as flags. `UTHREAD_MLFQ_BOOST` is `--mlfq-boost`, and so on for each.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::marker::PhantomData;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches, ValueHint};

use crate::arguments::ambiguity;
use crate::config::{OutputPath, POLICIES, Settings, VARIABLES, Variable};
use crate::error::{Error, Result};
use crate::{job_times, policy_file, terminal};

pub const PREFIX: &str = "UTHREAD_";

/// Values by flag name, such as `mlfq-boost`.
#[derive(Clone, Default)]
pub struct Values(BTreeMap<String, OsString>);

impl Values {
    /// What the environment sets, among the settings that `S` offers.
    fn inherited<S: Scope>() -> Self {
        let value = |variable: &Variable| {
            let value = std::env::var_os(variable.name)?;
            (!value.as_bytes().trim_ascii().is_empty()).then(|| (flag(variable), value))
        };
        Self(VARIABLES.iter().filter(|variable| S::offers(&flag(variable))).filter_map(value).collect())
    }

    pub fn get(&self, flag: &str) -> Option<&OsStr> {
        self.0.get(flag).map(OsString::as_os_str)
    }

    #[must_use]
    pub fn with(mut self, flag: &str, value: impl Into<OsString>) -> Self {
        self.0.insert(flag.into(), value.into());
        self
    }

    /// Sets `flag` unless it is set already.
    #[must_use]
    pub fn or(self, flag: &str, value: impl Into<OsString>) -> Self {
        if self.0.contains_key(flag) { self } else { self.with(flag, value) }
    }

    /// Has each process write the file that `flag` asks for into `directory`.
    #[must_use]
    pub fn writing(self, flag: &str, directory: &Path) -> Self {
        let directory = OutputPath::literal(directory.as_os_str().as_bytes());
        self.with(flag, OsStr::from_bytes(&[directory.as_bytes(), b"/%p"].concat()))
    }

    pub fn variables(&self) -> impl Iterator<Item = (String, &OsStr)> {
        self.0
            .iter()
            .map(|(flag, value)| (format!("{PREFIX}{}", flag.replace('-', "_").to_uppercase()), &**value))
    }

    /// The flags of `uthread run` that choose these values, in the order of its help.
    pub fn flags(&self) -> Vec<OsString> {
        let pair =
            |variable| Some([format!("--{}", flag(variable)).into(), self.0.get(&flag(variable))?.clone()]);
        VARIABLES.iter().filter_map(pair).flatten().collect()
    }

    pub fn parse(&self) -> Result<Settings> {
        let variables: Vec<_> = self.variables().collect();
        let pairs = variables.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes()));
        Ok(Settings::parse(pairs).map_err(Error::new)?.0)
    }
}

fn flag(variable: &Variable) -> String {
    variable.name[PREFIX.len()..].replace('_', "-").to_lowercase()
}

fn is_valid(variable: &str, value: &OsStr) -> bool {
    Settings::parse([(variable.as_bytes(), value.as_bytes())].into_iter()).is_ok()
}

/// The library's warnings about misspelt names, which a captured run would hide.
pub fn unknown_name_warnings() -> Vec<String> {
    let unknown: Vec<_> =
        std::env::vars_os().filter(|(name, _)| Variable::named(name.as_bytes()).is_none()).collect();
    let pairs = unknown.iter().map(|(name, value)| (name.as_bytes(), value.as_bytes()));
    Settings::parse(pairs).map(|(_, warnings)| warnings).unwrap_or_default()
}

/// Which settings a subcommand leaves to the user. It decides the others itself.
pub trait Scope {
    fn offers(flag: &str) -> bool;
}

pub struct Flags<S> {
    given: Values,
    scope: PhantomData<S>,
}

impl<S> Default for Flags<S> {
    fn default() -> Self {
        Self { given: Values::default(), scope: PhantomData }
    }
}

impl<S: Scope> Flags<S> {
    /// The flags, over the environment, checked. A policy in C is compiled, and job times are read.
    pub fn values(&self) -> Result<Values> {
        let mut values = Values::inherited::<S>();
        values.0.extend(self.given.0.clone());
        if let Some(file) = values.get("policy").filter(|word| policy_file::is_named_by(word)) {
            values = values.clone().with("policy", policy_file::prepare(Path::new(file))?);
        }
        if let Some(file) = values.get("job-times").filter(|word| !is_valid("UTHREAD_JOB_TIMES", word)) {
            values = values.clone().with("job-times", job_times::read(Path::new(file))?);
        }
        for flag in ["mlfq-quanta", "job-times"] {
            if let Some(doubt) = values.get(flag).and_then(|list| ambiguity(list.to_str()?)) {
                terminal::note(format!("--{flag} {doubt}; it is taken as two"));
            }
        }
        values.parse()?;
        Ok(values)
    }
}

impl<S: Scope> Args for Flags<S> {
    fn augment_args(command: Command) -> Command {
        command.args(VARIABLES.iter().filter(|variable| S::offers(&flag(variable))).map(argument))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Scope> FromArgMatches for Flags<S> {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let value = |flag: String| matches.get_one::<OsString>(&flag).map(|value| (flag, value.clone()));
        let given = VARIABLES.iter().map(flag).filter(|flag| S::offers(flag)).filter_map(value).collect();
        Ok(Self { given: Values(given), scope: PhantomData })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> std::result::Result<(), clap::Error> {
        self.given.0.extend(Self::from_arg_matches(matches)?.given.0);
        Ok(())
    }
}

fn argument(variable: &'static Variable) -> Arg {
    let Variable { name, description, allowed, default, .. } = variable;
    let flag = flag(variable);
    let argument = Arg::new(&flag)
        .long(&flag)
        .help_heading("Settings")
        .help(format!("{description} [default: {default}]"))
        .long_help(format!("{description}: {allowed}\n\n[default: {default}] [env: {name}]"))
        .overrides_with(&flag)
        .hide_possible_values(true)
        .value_parser(Checked(variable));
    match flag.as_str() {
        "policy" => argument.value_name("POLICY").short('p').alias("policies"),
        "quantum" | "stall" => argument.value_name("DURATION"),
        "breakpoints" | "switches" => argument.value_name("LIST"),
        "mlfq-quanta" | "job-times" => argument.value_name("DURATIONS"),
        "only" => argument.value_name("NAMES"),
        "seed" | "cpus" | "pct-depth" | "pct-steps" | "schedule-lines" => argument.value_name("N"),
        "trace" | "schedule" | "coverage" => argument.value_name("FILE").value_hint(ValueHint::FilePath),
        "stats" => argument.value_name("FILE").num_args(0..=1).default_missing_value("1"),
        _ => argument.value_name("MODE"),
    }
}

/// Accepts what the library would, and offers policy names to shell completion.
#[derive(Clone)]
struct Checked(&'static Variable);

impl TypedValueParser for Checked {
    type Value = OsString;

    fn parse_ref(
        &self,
        command: &Command,
        _: Option<&Arg>,
        value: &OsStr,
    ) -> std::result::Result<OsString, clap::Error> {
        match Settings::parse([(self.0.name.as_bytes(), value.as_bytes())].into_iter()) {
            Ok(_) => Ok(value.into()),
            // These may name a file, which is opened later.
            Err(_) if flag(self.0) == "job-times" => Ok(value.into()),
            Err(_) if flag(self.0) == "policy" && policy_file::is_named_by(value) => Ok(value.into()),
            Err(error) => {
                let expected = format!("expected {}", error.allowed);
                let cause = match ambiguity(&error.value) {
                    Some(doubt) => format!("{doubt}, which `compare` can sweep"),
                    None if flag(self.0) == "policy" && error.value.contains(',') => {
                        "expected one policy; `uthread compare` takes a list".into()
                    }
                    None => expected,
                };
                let message = format!("invalid value '{}' for '--{}': {cause}\n", error.value, flag(self.0));
                Err(clap::Error::raw(clap::error::ErrorKind::InvalidValue, message).with_cmd(command))
            }
        }
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let names = POLICIES.iter().map(|entry| PossibleValue::new(entry.name));
        (flag(self.0) == "policy").then(|| Box::new(names) as _)
    }
}
