//! The swept argument: its values, and the command at each.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use super::options::Options;
use crate::error::{Error, Result};

/// More than this is likelier a slip than a plan.
const MAX_STEPS: f64 = 1000.0;

pub struct Parameter {
    pub name: String,
    pub values: Vec<String>,
}

impl Parameter {
    pub fn of(options: &Options) -> Result<Option<Self>> {
        let (name, values) = match (&options.parameter_list[..], &options.parameter_scan[..]) {
            ([name, list], _) => (name, list.split(',').map(String::from).collect()),
            (_, [name, min, max]) => {
                (name, scan([min, max, options.parameter_step_size.as_deref().unwrap_or("1")])?)
            }
            _ => return Ok(None),
        };
        let parameter = Self { name: name.clone(), values };
        if parameter.command(&options.program.words, "") == options.program.words {
            return Err(Error::new(format!("the command has no {{{name}}} for the parameter to replace")));
        }
        Ok(Some(parameter))
    }

    pub fn command(&self, words: &[OsString], value: &str) -> Vec<OsString> {
        words.iter().map(|word| substitute(word, &format!("{{{}}}", self.name), value)).collect()
    }
}

/// The values have as many decimals as the least value or the step.
fn scan(texts: [&str; 3]) -> Result<Vec<String>> {
    let is_plain = |text: &&str| text.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte));
    let [Some(min), Some(max), Some(step)] =
        texts.map(|text| Some(text).filter(is_plain)?.parse::<f64>().ok())
    else {
        return Err(Error::new(format!("--parameter-scan takes decimal numbers, not {}", texts.join(" "))));
    };
    // The margin keeps 0.3 in a scan by 0.1.
    let steps = ((max - min) / step + 1e-9).floor();
    if step <= 0.0 || !(0.0..MAX_STEPS).contains(&steps) {
        return Err(Error::new(format!("--parameter-scan needs from 1 to {MAX_STEPS} rising values")));
    }
    let decimals = |text: &str| text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let decimals = decimals(texts[0]).max(decimals(texts[2]));
    Ok((0..=steps as u32).map(|index| format!("{:.decimals$}", min + f64::from(index) * step)).collect())
}

fn substitute(word: &OsStr, placeholder: &str, value: &str) -> OsString {
    let mut result = Vec::new();
    for chunk in word.as_bytes().utf8_chunks() {
        result.extend(chunk.valid().replace(placeholder, value).bytes());
        result.extend(chunk.invalid());
    }
    OsString::from_vec(result)
}
