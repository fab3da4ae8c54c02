//! A table of text, laid out for a terminal or for Markdown.

use console::{Alignment, measure_text_width, pad_str};
use serde::Serialize;

use crate::terminal::{WIDTH, printable, wrap};

const GAP: &str = "  ";
/// A label is cut short only if it is longer than this.
const LABEL_WIDTH: usize = 24;

#[derive(Serialize)]
pub struct Table {
    /// Shown on a page that has the tables of several commands.
    pub title: Option<String>,
    header: Vec<String>,
    /// So many leading columns hold words and align left. The rest hold figures.
    labels: usize,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[impl AsRef<str>], labels: usize) -> Self {
        let header = header.iter().map(|title| title.as_ref().into()).collect();
        Self { title: None, header, labels, rows: Vec::new() }
    }

    /// As wide as its cells need.
    pub fn text(&self) -> String {
        self.padded(printable).iter().map(|row| line(row)).collect()
    }

    /// Fits a table of figures to the terminal. Long labels lose their middle, and the columns that still
    /// do not fit go in a second table below.
    pub fn fitted(&self) -> String {
        let mut rows = self.padded(printable);
        if width(&rows[0]) > WIDTH {
            rows = self.padded(|cell| shortened(&printable(cell)));
        }
        let (mut parts, mut first) = (Vec::new(), self.labels);
        while first < self.header.len() {
            let part = |row: &[String], end: usize| [&row[..self.labels], &row[first..end]].concat();
            let fits = |&end: &usize| width(&part(&rows[0], end)) <= WIDTH;
            let end = (first + 2..=self.header.len()).take_while(fits).last().unwrap_or(first + 1);
            parts.push(rows.iter().map(|row| line(&part(row, end))).collect::<String>());
            first = end;
        }
        parts.join("\n")
    }

    /// Fits a table of words to the terminal, by wrapping its last column.
    pub fn wrapped(&self) -> String {
        let wrap_row = |row: &Vec<String>| {
            let (last, before) = row.split_last().expect("a table has a column");
            let start = before.join(GAP) + GAP;
            wrap(&start, last, measure_text_width(&start))
        };
        self.padded(printable).iter().map(wrap_row).collect()
    }

    pub fn markdown(&self) -> String {
        let mut rows = self.padded(markdown_text);
        let rule = |(column, title): (usize, &String)| {
            let dashes = "-".repeat(measure_text_width(title).max(2) - 1);
            if column < self.labels { format!(":{dashes}") } else { format!("{dashes}:") }
        };
        rows.insert(1, rows[0].iter().enumerate().map(rule).collect());
        rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect()
    }

    fn padded(&self, escape: fn(&str) -> String) -> Vec<Vec<String>> {
        let escape_row = |row: &Vec<String>| row.iter().map(|cell| escape(cell)).collect();
        let mut rows: Vec<Vec<String>> =
            [&self.header].into_iter().chain(&self.rows).map(escape_row).collect();
        for column in 0..self.header.len() {
            let width = rows.iter().map(|row| measure_text_width(&row[column])).max().unwrap_or(0);
            let alignment = if column < self.labels { Alignment::Left } else { Alignment::Right };
            for row in &mut rows {
                row[column] = pad_str(&row[column], width, alignment, None).into_owned();
            }
        }
        rows
    }
}

fn line(cells: &[String]) -> String {
    format!("{}\n", cells.join(GAP).trim_end())
}

fn width(cells: &[String]) -> usize {
    measure_text_width(&cells.join(GAP))
}

fn shortened(text: &str) -> String {
    /// As many of the characters as fit in half a label.
    fn half(characters: impl Iterator<Item = char>) -> Vec<char> {
        let mut used = 0;
        let fits = |character: &char| {
            used += measure_text_width(&character.to_string());
            used < LABEL_WIDTH / 2
        };
        characters.take_while(fits).collect()
    }
    if measure_text_width(text) <= LABEL_WIDTH {
        return text.into();
    }
    half(text.chars()).into_iter().chain(['…']).chain(half(text.chars().rev()).into_iter().rev()).collect()
}

pub fn markdown_text(text: &str) -> String {
    let mut escaped = String::new();
    for character in printable(text).chars() {
        match character {
            '<' => escaped.push_str("&lt;"),
            '&' => escaped.push_str("&amp;"),
            '\\' | '|' | '`' | '*' | '_' | '[' | ']' | '~' | '$' => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}
