//! `uthread compare`: times a program under several policies.

mod contender;
mod formats;
mod measure;
mod options;
mod plan;
mod summary;

use std::process::ExitCode;

use self::measure::Bench;
pub use self::options::Options;
use self::summary::Comparison;
use crate::error::{Error, Result};
use crate::export::Export;
use crate::guard::{Format, Guard};
use crate::process::Limits;
use crate::{library, settings, terminal};

type Formatter = fn(&Comparison) -> Vec<u8>;

pub fn compare(options: Box<Options>) -> Result<ExitCode> {
    let exports = open_exports(&options)?;
    let candidates = plan::candidates(&options)?;
    settings::unknown_name_warnings().iter().for_each(terminal::note);
    let limits = Limits { timeout: options.timeout.0, abandon: None };
    let mut bench = Bench::new(candidates, library::unpack()?, options.input.as_deref(), limits)?;

    let measured = bench.measure(options.warmup, options.runs, options.html.is_some());
    let comparison =
        Comparison::new(&options.program.words, options.parameter_list.first(), bench.into_records());
    if let Err(error) = measured {
        if matches!(error, Error::Interrupted) && comparison.rows.iter().any(|row| row.wall.is_some()) {
            terminal::print(formats::text(&comparison))?;
            terminal::note("interrupted: the table is incomplete, and nothing was exported");
        }
        return Err(error);
    }

    // One unwritable export costs neither the others nor the table.
    let mut written = Vec::new();
    if !exports.iter().any(|(export, _)| export.is_standard_output()) {
        written.push(terminal::print(formats::text(&comparison)));
    }
    written.extend(exports.into_iter().map(|(export, format)| export.write(&format(&comparison))));
    comparison.explain_failures();
    written.into_iter().collect::<Result<()>>()?;
    Ok(if comparison.rows.iter().all(|row| row.failures.is_empty()) {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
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
