//! A seeded run, drawn by its steps. Its time is virtual, and says little about what happened.
//!
//! The page is plain HTML and SVG, with no script.

mod run;

use std::collections::BTreeMap;
use std::fmt::Write;

pub use self::run::Run;
use self::run::Turn;
use crate::place::{self, Place};
use crate::terminal::count;

const STYLE: &str = include_str!("style.css");
/// In pixels.
const NAMES: f64 = 190.0;
const WIDTH: f64 = 900.0;
const LANE: f64 = 22.0;
const AXIS: f64 = 36.0;
const NARROWEST: f64 = 5.0;
const LABEL: f64 = 48.0;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// `lead` goes above the runs, and the titled `sections` of text below them.
pub fn page(subject: &str, lead: &str, runs: &[Run], sections: &[(&str, String)]) -> Vec<u8> {
    let subject = escaped(subject);
    let mut html = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'\">\n\
         <title>uthread: {subject}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
         <header><h1>uthread</h1><code>{subject}</code></header>\n"
    );
    if !lead.is_empty() {
        let _ = writeln!(html, "<section><pre id=\"finding\">{}</pre></section>", escaped(lead));
    }
    for (number, run) in runs.iter().enumerate() {
        html += &section(run, number);
    }
    for (title, text) in sections.iter().filter(|(_, text)| !text.is_empty()) {
        let _ = writeln!(html, "<section><h2>{title}</h2><pre>{}</pre></section>", escaped(text));
    }
    (html + "</body>\n</html>\n").into_bytes()
}

fn section(run: &Run, number: usize) -> String {
    let steps = run.turns.last().map_or(0, |turn| turn.end);
    let outcome = run.end.as_ref().map_or("the trace is cut short", |end| &end.words);
    let title = format!("{}: {outcome} after {}", run.title, count(steps, "step"));
    let report = run.end.iter().filter(|end| !end.report.is_empty());
    let report: String = report
        .map(|end| format!("<pre class=\"report\">{}</pre>", escaped(&place::shorten(&end.report))))
        .collect();
    format!(
        "<section class=\"run\"><h2>{}</h2>\n<div class=\"lanes\">{}</div>\n<p class=\"hint\">A bar is one turn of one \
         thread, and leads to its row. A step is a switch point. Long turns are drawn shorter than they are.</p>\n\
         {report}\n<table><thead><tr><th>steps</th><th>thread</th><th>ran until it</th><th>where</th></tr></thead>\n\
         <tbody>\n{}</tbody></table></section>\n",
        escaped(&title),
        lanes(run, number),
        rows(run, number),
    )
}

/// A turn's class in the style sheet, and the mark that goes with it.
fn emphasis(turn: &Turn) -> (&'static str, &'static str) {
    match (turn.is_failure, turn.is_forced) {
        (true, _) => ("failure", "✖"),
        (_, true) => ("decisive", "▼"),
        _ => ("turn", ""),
    }
}

fn lanes(run: &Run, number: usize) -> String {
    // Every turn must be seen, also one that passes no switch point beside one that passes a million.
    let weight = |turn: &Turn| 1.0 + (1.0 + turn.end.saturating_sub(turn.start) as f64).log2();
    let total: f64 = run.turns.iter().map(|turn| weight(turn) + f64::from(turn.left_out > 0)).sum();
    let scale = (WIDTH / total).max(NARROWEST);
    let mut tops: BTreeMap<u64, f64> = run.turns.iter().map(|turn| (turn.thread, 0.0)).collect();
    let (right, bottom) = (NAMES + total * scale, AXIS + LANE * tops.len() as f64);
    let mut svg = format!(
        "<svg width=\"{:.0}\" height=\"{bottom}\" role=\"img\" aria-label=\"Turns by step\"><text y=\"12\">step</text>",
        right + LABEL
    );
    for (index, (&thread, top)) in tops.iter_mut().enumerate() {
        *top = AXIS + LANE * index as f64;
        let (middle, name) = (*top + LANE / 2.0, escaped(&run.name(thread)));
        let _ = write!(
            svg,
            "<text class=\"name\" y=\"{}\">{name}</text><path class=\"lane\" d=\"M{NAMES} {middle}H{right:.1}\"/>",
            middle + 4.0
        );
    }
    let (mut left, mut labelled) = (NAMES, f64::MIN);
    for (index, turn) in run.turns.iter().enumerate() {
        if turn.left_out > 0 {
            let _ = write!(svg, "<path class=\"cut\" d=\"M{:.1} {AXIS}V{bottom}\"/>", left + scale / 2.0);
            left += scale;
        }
        if left - labelled >= LABEL {
            labelled = left;
            let _ = write!(svg, "<text x=\"{left:.1}\" y=\"12\">{}</text>", turn.start);
        }
        let ((class, mark), width, top) = (emphasis(turn), weight(turn) * scale, tops[&turn.thread]);
        let tip = escaped(&format!("{} {}{}", run.name(turn.thread), turn.reason, run.place(turn).suffix()));
        let _ = write!(
            svg,
            "<a href=\"#turn-{number}-{index}\" class=\"{class}\"><title>{tip}</title>\
             <rect x=\"{left:.1}\" y=\"{}\" width=\"{:.1}\" height=\"{}\" rx=\"2\"/>",
            top + 3.0,
            width - 1.0,
            LANE - 6.0,
        );
        left += width;
        if !mark.is_empty() {
            let _ = write!(
                svg,
                "<path d=\"M{left:.1} {AXIS}V{bottom}\"/><text x=\"{left:.1}\" y=\"{}\">{mark}</text>",
                AXIS - 4.0
            );
        }
        svg += "</a>\n";
    }
    svg + "</svg>"
}

fn rows(run: &Run, number: usize) -> String {
    let mut html = String::new();
    let mut sources: BTreeMap<Option<usize>, String> = BTreeMap::new();
    for (index, turn) in run.turns.iter().enumerate() {
        if turn.left_out > 0 {
            let _ = writeln!(
                html,
                "<tr><td colspan=\"4\" class=\"hint\">{} left out</td></tr>",
                count(turn.left_out, "turn")
            );
        }
        let (class, mark) = emphasis(turn);
        let note = if turn.is_forced && !turn.is_failure { ": a decisive switch" } else { "" };
        let _ = writeln!(
            html,
            "<tr id=\"turn-{number}-{index}\" class=\"{class}\"><td>{}–{}</td><td>{}</td><td>{mark} {}{note}</td><td>{}</td></tr>",
            turn.start,
            turn.end,
            escaped(&run.name(turn.thread)),
            escaped(&turn.reason),
            sources.entry(turn.place).or_insert_with(|| cell(&run.place(turn))),
        );
    }
    html
}

fn cell(place: &Place) -> String {
    let source = place.source().map(|line| format!("<code>{}</code>", escaped(&line)));
    escaped(&place.to_string()) + &source.unwrap_or_default()
}
