//! The lengths of jobs for `sjf` and `srtf`, taken from the statistics of an earlier run.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use crate::error::{Context, Result};
use crate::figures::RunFigures;
use crate::shell::quote;
use crate::terminal;

/// Linux takes at most 128 KiB in one variable.
const LONGEST_VALUE: usize = 120 << 10;

pub fn read(path: &Path) -> Result<String> {
    let name = quote(path);
    let file = File::open(path)
        .context(format!("--job-times {name} is neither a list such as 200ms,20ms nor a file"))?;
    let figures = serde_json::from_reader(BufReader::new(file));
    Ok(list(&figures.context(format!("--job-times {name} is not a file from `run --stats`"))?))
}

/// The value for `UTHREAD_JOB_TIMES`.
pub fn list(figures: &RunFigures) -> String {
    let mut list = String::new();
    for (count, thread) in figures.created().enumerate() {
        if list.len() > LONGEST_VALUE {
            terminal::note(format!(
                "only the first {count} job times fit in the environment; later threads go first"
            ));
            break;
        }
        list += &format!("{}us,", thread.cpu_ns.div_ceil(1000));
    }
    list.pop();
    list
}
