//! Expands the options into the list of things to time.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use super::contender::Contender;
use super::options::Options;
use crate::error::{Error, Result};
use crate::program::Program;
use crate::settings::Values;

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
