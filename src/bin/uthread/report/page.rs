//! The HTML page: a fixed template and scripts, with everything that varies in one block of JSON.

use serde::Serialize;

use super::trace::Trace;
use crate::statistics::Scheduling;
use crate::table::Table;
use crate::terminal::time;

const TEMPLATE: &str = include_str!("assets/page.html");
const STYLE: &str = include_str!("assets/style.css");
const SCRIPT: &str = concat!(
    include_str!("assets/lanes.js"),
    include_str!("assets/timeline.js"),
    include_str!("assets/page.js")
);

pub const SCHEDULING_COLUMNS: [&str; 7] =
    ["threads", "preemptions", "response", "p99", "turnaround", "p99", "fairness"];

#[derive(Serialize)]
pub struct Page {
    pub subject: String,
    pub notes: Vec<String>,
    pub tables: Vec<Table>,
    pub charts: Vec<Chart>,
    pub timelines: Vec<Timeline>,
}

#[derive(Serialize)]
pub struct Timeline {
    pub title: String,
    #[serde(flatten)]
    pub trace: Trace,
}

#[derive(Serialize)]
pub struct Chart {
    title: &'static str,
    hint: &'static str,
    bars: Vec<Bar>,
}

#[derive(Serialize)]
pub struct Bar {
    label: String,
    value: f64,
    text: String,
    /// Where a thin line beyond the bar ends.
    reach: f64,
}

impl Page {
    pub fn html(&self) -> Vec<u8> {
        let json = serde_json::to_string(self).expect("a page has only string keys");
        // With no `<`, nothing in a name can end the script element. The data goes in last, so
        // nothing in it is taken for a placeholder.
        let page = TEMPLATE.replacen("{{style}}", STYLE, 1).replacen("{{script}}", SCRIPT, 1);
        page.replacen("{{data}}", &json.replace('<', "\\u003c"), 1).into_bytes()
    }
}

impl Chart {
    pub fn new(title: &'static str, hint: &'static str, bars: Vec<Bar>) -> Self {
        Self { title, hint, bars }
    }

    pub fn of_scheduling(runs: &[(String, Scheduling)]) -> Vec<Self> {
        let bars = |bar: fn(String, &Scheduling) -> Bar| {
            runs.iter().map(|(label, run)| bar(label.clone(), run)).collect()
        };
        let response = bars(|label, run| {
            Bar::new(label, run.response_mean, time(run.response_mean)).reaching(run.response_p99)
        });
        let turnaround = bars(|label, run| {
            Bar::new(label, run.turnaround_mean, time(run.turnaround_mean)).reaching(run.turnaround_p99)
        });
        let switches =
            bars(|label, run| Bar::new(label, run.context_switches as f64, run.context_switches.to_string()));
        let fairness = bars(|label, run| Bar::new(label, run.fairness, format!("{:.3}", run.fairness)));
        vec![
            Self::new("Switches", "from one user-level thread to another", switches),
            Self::new("Response", "creation to first run: mean; the line reaches p99", response),
            Self::new("Turnaround", "creation to exit: mean; the line reaches p99", turnaround),
            Self::new("Fairness", "1 when all threads wait in equal proportion", fairness),
        ]
    }
}

impl Bar {
    pub fn new(label: String, value: f64, text: String) -> Self {
        Self { label, value, text, reach: value }
    }

    pub fn reaching(self, reach: f64) -> Self {
        Self { reach, ..self }
    }
}

impl Scheduling {
    /// The figures under [`SCHEDULING_COLUMNS`].
    pub fn cells(&self) -> [String; 7] {
        [
            self.threads.to_string(),
            self.preemptions.to_string(),
            time(self.response_mean),
            time(self.response_p99),
            time(self.turnaround_mean),
            time(self.turnaround_p99),
            format!("{:.3}", self.fairness),
        ]
    }
}
