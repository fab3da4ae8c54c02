//! Expands the options into the list of things to time.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use super::Options;
use crate::config::PolicyName;
use crate::error::{Error, Result};
use crate::program::Program;
use crate::settings::Values;

const ONE_CORE: &str = "native-1core";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contender {
    Glibc,
    /// The fair rival of a runtime that uses one core.
    GlibcOnOneCore,
    Library(PolicyName),
}

impl Contender {
    pub fn parse(text: &str) -> std::result::Result<Self, String> {
        match text.parse() {
            Ok(PolicyName::Native) => Ok(Self::Glibc),
            Ok(policy) => Ok(Self::Library(policy)),
            Err(_) if text.trim().eq_ignore_ascii_case(ONE_CORE) => Ok(Self::GlibcOnOneCore),
            Err(expected) => Err(format!("{expected}, or {ONE_CORE}")),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Glibc => PolicyName::Native.name(),
            Self::GlibcOnOneCore => ONE_CORE,
            Self::Library(policy) => policy.name(),
        }
    }

    pub fn uses_library(self) -> bool {
        matches!(self, Self::Library(_))
    }
}

/// One row of the table.
pub struct Candidate {
    pub contender: Contender,
    pub quantum: Option<String>,
    /// The swept argument's value.
    pub parameter: Option<String>,
    pub program: Program,
    pub values: Values,
}

impl Candidate {
    pub fn label(&self) -> String {
        let name = self.contender.name();
        self.quantum.as_ref().map_or_else(|| name.into(), |quantum| format!("{name} {quantum}"))
    }
}

/// Rows come grouped by the swept argument, each group starting with its baseline.
pub fn candidates(options: &Options) -> Result<Vec<Candidate>> {
    let mut shared = options.settings.values()?.with("deadlock", "exit");
    if let Some(inherited) = std::env::var_os("UTHREAD_QUANTUM") {
        shared = shared.with("quantum", inherited);
    }
    let quanta: Vec<_> = match options.quantum.as_slice() {
        [] => vec![None],
        list => list.iter().map(|quantum| Some(quantum.trim().to_owned())).collect(),
    };

    let mut candidates = Vec::new();
    for (parameter, words) in sweep(&options.parameter_list, &options.program.words)? {
        let program = Program::find(words)?;
        for &contender in &options.policies {
            for quantum in if contender.uses_library() { quanta.as_slice() } else { &[None] } {
                let values = match contender {
                    Contender::Library(policy) => shared.clone().with("policy", policy.name()),
                    _ => Values::default(),
                };
                let values = quantum.iter().fold(values, |values, quantum| values.with("quantum", quantum));
                values.parse()?;
                let (quantum, parameter) = (quantum.clone(), parameter.clone());
                candidates.push(Candidate {
                    contender,
                    quantum,
                    parameter,
                    program: program.clone(),
                    values,
                });
            }
        }
    }
    Ok(candidates)
}

fn sweep(parameter_list: &[String], words: &[OsString]) -> Result<Vec<(Option<String>, Vec<OsString>)>> {
    let [name, values] = parameter_list else { return Ok(vec![(None, words.to_vec())]) };
    let placeholder = format!("{{{name}}}");
    if words.iter().all(|word| substitute(word, &placeholder, "") == *word) {
        return Err(Error::new(format!("the command has no {placeholder} for --parameter-list to replace")));
    }
    let command = |value| words.iter().map(|word| substitute(word, &placeholder, value)).collect();
    Ok(values.split(',').map(|value| (Some(value.into()), command(value))).collect())
}

fn substitute(word: &OsStr, placeholder: &str, value: &str) -> OsString {
    let mut result = Vec::new();
    for chunk in word.as_bytes().utf8_chunks() {
        result.extend(chunk.valid().replace(placeholder, value).bytes());
        result.extend(chunk.invalid());
    }
    OsString::from_vec(result)
}
