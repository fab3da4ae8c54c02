//! What the command shows: results on standard output, notes and progress on standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::time::Duration;

use console::measure_text_width;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::error::{Context, Result};

/// What tables and wrapped text fit in.
pub const WIDTH: usize = 80;

/// A reader that has seen enough, such as `head`, is no error.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

pub fn note(message: impl Display) {
    // There is nowhere left to report a failure to report.
    let _ = writeln!(io::stderr(), "uthread: {message}");
}

/// Draws only when standard error is a terminal.
pub fn progress_bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30.cyan/blue} {pos}/{len} runs, {eta} left  {wide_msg}")
        .expect("the template is valid");
    ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Draws only when standard error is a terminal.
pub fn spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}");
    let spinner = ProgressBar::new_spinner().with_style(style.expect("the template is valid"));
    spinner.enable_steady_tick(Duration::from_millis(100));
    spinner.with_finish(ProgressFinish::AndClear)
}

/// Spells out control characters, so that a name can neither break a line nor steer the terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::new();
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// `start`, then the words of `text` on as many lines as they need. Later lines are indented.
pub fn wrap(start: &str, text: &str, indent: usize) -> String {
    let (mut lines, mut line, mut gap) = (String::new(), start.to_owned(), "");
    for word in text.split_whitespace() {
        if !gap.is_empty() && measure_text_width(&line) + 1 + measure_text_width(word) > WIDTH {
            lines += &(std::mem::replace(&mut line, " ".repeat(indent)) + "\n");
            gap = "";
        }
        line.extend([std::mem::replace(&mut gap, " "), word]);
    }
    lines + line.trim_end() + "\n"
}

/// The unit in which `seconds` reads best, and how many of it make a second.
pub fn time_unit(seconds: f64) -> (&'static str, f64) {
    match seconds {
        1.0.. => ("s", 1.0),
        1e-3.. => ("ms", 1e3),
        _ => ("µs", 1e6),
    }
}

pub fn time(seconds: f64) -> String {
    let (unit, scale) = time_unit(seconds);
    format!("{:.*} {unit}", time_decimals(seconds), seconds * scale)
}

pub fn time_decimals(seconds: f64) -> usize {
    if seconds >= 1.0 { 3 } else { 1 }
}

pub fn duration(duration: Duration) -> String {
    time(duration.as_secs_f64())
}

pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The threads of a pool often share one name, so a name of the program's own gets the id too.
pub fn thread_label(id: u64, name: &str) -> String {
    let is_default = name == crate::observe::text::thread_name(id, None);
    if is_default { name.into() } else { format!("{} (thread {id})", printable(name)) }
}
