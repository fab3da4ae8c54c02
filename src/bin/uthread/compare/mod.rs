//! `uthread compare`: times a program under several policies.

mod contender;
mod formats;
mod measure;
mod options;
mod parameter;
mod plan;
mod runner;
mod summary;

use std::process::ExitCode;

use self::measure::Bench;
pub use self::options::Options;
use self::parameter::Parameter;
use self::runner::Runner;
use self::summary::Summary;
use crate::comparison::tables;
use crate::error::{Error, Result};
use crate::export::Export;
use crate::guard::{Format, Guard};
use crate::process::Limits;
use crate::process::input::Input;
use crate::settings::{self, Values};
use crate::{launch, library, terminal};

type Formatter = fn(&Summary) -> Vec<u8>;

pub fn compare(options: Box<Options>) -> Result<ExitCode> {
    let exports = open_exports(&options)?;
    let parameter = Parameter::of(&options)?;
    let candidates = plan::candidates(&options, parameter.as_ref())?;
    settings::unknown_name_warnings().iter().for_each(terminal::note);
    let (timeout, trial) =
        (options.timeout.0, launch::command(&candidates[0].program, None, &Values::default()));
    let input = Input::collect(options.input.as_deref(), trial, Limits { timeout, abandon: None })?;
    let runner = Runner { library: library::unpack()?, input, timeout, shows_output: options.show_output };

    let mut bench = Bench::new(candidates, runner);
    let measured = bench.measure(options.warmup, options.runs, options.html.is_some());
    let has_results =
        bench.records.iter().any(|record| !record.samples.is_empty() || record.scheduling.is_some());
    let interrupted = match measured {
        Ok(()) => false,
        Err(Error::Interrupted) if has_results => true,
        Err(error) => return Err(error),
    };
    let summary =
        Summary::new(&options.program.words, parameter.map(|swept| swept.name), bench.records, interrupted);

    // One unwritable export costs neither the others nor the table.
    let mut written = Vec::new();
    if !exports.iter().any(|(export, _)| export.is_standard_output()) {
        let text = if options.brief { tables::brief } else { tables::text };
        written.push(terminal::print(text(&summary.comparison)));
    }
    written.extend(exports.into_iter().map(|(export, format)| export.write(&format(&summary))));
    summary.explain_failures();
    written.into_iter().collect::<Result<()>>()?;
    if interrupted {
        return Err(Error::Interrupted);
    }
    let has_failures = summary.comparison.rows.iter().any(|row| !row.failures.is_empty());
    Ok(if has_failures { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn open_exports(options: &Options) -> Result<Vec<(Export, Formatter)>> {
    let wanted: [(_, _, _, Formatter); 4] = [
        ("--export-json", &options.export_json, Format::Json, formats::json),
        ("--export-csv", &options.export_csv, Format::Csv, formats::csv),
        ("--export-markdown", &options.export_markdown, Format::Markdown, formats::markdown),
        ("--html", &options.html, Format::Html, formats::html),
    ];
    let mut guard = Guard::running(&options.program.words, options.input.as_deref());
    let mut exports = Vec::new();
    for (option, path, format, formatter) in wanted {
        exports.extend(guard.open(option, path.as_deref(), format)?.map(|export| (export, formatter)));
    }
    Ok(exports)
}
