//! A table of text, laid out for a terminal or for Markdown.

use console::{Alignment, measure_text_width, pad_str};
use serde::Serialize;

use crate::terminal::printable;

#[derive(Serialize)]
pub struct Table {
    header: Vec<String>,
    /// So many leading columns hold words and align left. The rest hold figures.
    labels: usize,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[impl AsRef<str>], labels: usize) -> Self {
        Self { header: header.iter().map(|title| title.as_ref().into()).collect(), labels, rows: Vec::new() }
    }

    pub fn text(&self) -> String {
        self.padded(printable).iter().map(|row| format!("{}\n", row.join("  ").trim_end())).collect()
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
