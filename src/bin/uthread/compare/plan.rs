//! Expands the options into the list of things to time.

use std::path::Path;

use super::contender::Contender;
use super::options::Options;
use super::parameter::Parameter;
use crate::arguments::ambiguity;
use crate::comparison::Row;
use crate::error::{Error, Result};
use crate::program::Program;
use crate::settings::Values;
use crate::{policy_file, shell};

pub struct Candidate {
    pub contender: Contender,
    pub program: Program,
    pub values: Values,
    /// Its row of the table, with the labels and as yet no figures.
    pub row: Row,
}

/// Rows come grouped by the swept argument, each group starting with its baseline.
pub fn candidates(options: &Options, parameter: Option<&Parameter>) -> Result<Vec<Candidate>> {
    let variants = variants(options)?;
    let words = &options.program.words;
    let commands: Vec<_> = match parameter {
        Some(swept) => swept.values.iter().map(|value| (Some(value), swept.command(words, value))).collect(),
        None => vec![(None, words.clone())],
    };
    let mut candidates = Vec::new();
    for (value, words) in commands {
        let program = Program::find(words)?;
        candidates.extend(variants.iter().map(|Variant { contender, quantum, mutex, values }| Candidate {
            contender: contender.clone(),
            program: program.clone(),
            values: values.clone(),
            row: Row {
                policy: contender.name().into(),
                quantum: quantum.clone(),
                mutex: mutex.clone(),
                parameter: value.cloned(),
                command: shell::join(&program.words),
                ..Row::default()
            },
        }));
    }
    Ok(candidates)
}

/// A contender with one choice of the swept settings.
struct Variant {
    contender: Contender,
    quantum: Option<String>,
    mutex: Option<String>,
    values: Values,
}

fn variants(options: &Options) -> Result<Vec<Variant>> {
    if let Some(problem) = options.quantum.iter().find_map(|list| ambiguity(list)) {
        return Err(Error::new(format!("--quantum {problem}")));
    }
    let mut shared = options.settings.values()?.with("deadlock", "exit");
    for (flag, variable) in [("quantum", "UTHREAD_QUANTUM"), ("mutex", "UTHREAD_MUTEX")] {
        shared =
            std::env::var_os(variable).into_iter().fold(shared, |values, value| values.with(flag, value));
    }
    let (quanta, modes) = (choices(&options.quantum), choices(&options.mutex));

    let mut variants = Vec::new();
    for contender in options.policies.iter().flat_map(|word| &word.0) {
        let chosen = match contender {
            Contender::Library(policy) => shared.clone().with("policy", policy.name()),
            Contender::File(path) => shared.clone().with("policy", policy_file::prepare(Path::new(path))?),
            _ => {
                let values = Values::default();
                variants.push(Variant { contender: contender.clone(), quantum: None, mutex: None, values });
                continue;
            }
        };
        for (quantum, mutex) in
            quanta.iter().flat_map(|quantum| modes.iter().map(move |mode| (quantum, mode)))
        {
            let values =
                quantum.iter().fold(chosen.clone(), |values, quantum| values.with("quantum", quantum));
            let values = mutex.iter().fold(values, |values, mode| values.with("mutex", mode));
            values.parse()?;
            // One mode for all rows is a setting like any other, and labels none.
            let mutex = mutex.clone().filter(|_| modes.len() > 1);
            variants.push(Variant { contender: contender.clone(), quantum: quantum.clone(), mutex, values });
        }
    }
    Ok(variants)
}

/// With no list there is one choice, which leaves the setting alone.
fn choices(lists: &[String]) -> Vec<Option<String>> {
    let items = lists.iter().flat_map(|list| list.split(',')).map(|item| Some(item.trim().to_owned()));
    items.chain(lists.is_empty().then_some(None)).collect()
}
