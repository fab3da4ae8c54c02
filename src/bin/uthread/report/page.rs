//! The HTML page: a fixed template and scripts, with everything that varies in one block of JSON.

use serde::Serialize;

use super::charts::{BoxPlot, Chart, Run};
use super::sweep::{LineChart, Sweep};
use super::trace::Trace;
use crate::comparison::{Comparison, tables};
use crate::table::Table;

const TEMPLATE: &str = include_str!("assets/page.html");
const STYLE: &str = include_str!("assets/style.css");
const SCRIPT: &str = concat!(
    include_str!("assets/dom.js"),
    include_str!("assets/bars.js"),
    include_str!("assets/lines.js"),
    include_str!("assets/lanes.js"),
    include_str!("assets/overview.js"),
    include_str!("assets/timeline.js"),
    include_str!("assets/page.js")
);

/// The parts are in the order in which the page shows them.
#[derive(Default, Serialize)]
pub struct Page {
    pub subject: String,
    pub settings: Vec<String>,
    pub notes: Vec<String>,
    pub sweeps: Vec<LineChart>,
    pub distributions: Vec<BoxPlot>,
    pub timelines: Vec<Timeline>,
    pub charts: Vec<Chart>,
    pub tables: Vec<Table>,
}

#[derive(Serialize)]
pub struct Timeline {
    pub title: String,
    /// The page shows the timelines of one set at a time.
    pub set: Option<String>,
    #[serde(flatten)]
    pub trace: Trace,
}

impl Page {
    /// Everything but the timelines.
    pub fn of_comparison(comparison: &Comparison) -> Self {
        let mut page = Self {
            subject: comparison.command.clone(),
            settings: comparison.settings_line().into_iter().collect(),
            notes: comparison.warnings(),
            tables: tables::all(comparison),
            ..Self::default()
        };
        if let Some(sweep) = Sweep::of(comparison) {
            page.sweeps = sweep.charts();
        } else {
            let runs = comparison
                .rows
                .iter()
                .filter_map(|row| Some((comparison.title(row), row.scheduling.as_ref()?)));
            let runs: Vec<Run> = runs.collect();
            page.distributions = BoxPlot::of_groups(&runs);
            page.charts = Chart::of_cost(comparison);
            page.charts.extend(Chart::of_scheduling(&runs));
        }
        page
    }

    /// Adds one of several comparisons: a chart of its time, and its tables.
    pub fn add_summary(&mut self, comparison: &Comparison) {
        let command = &comparison.command;
        if let Some(mut chart) = Sweep::of(comparison).map(|sweep| sweep.wall_time()) {
            (chart.title, chart.hint, chart.leads) =
                (command.clone(), format!("wall time: {}", chart.hint), false);
            self.sweeps.push(chart);
        } else {
            let mut chart = Chart::of_cost(comparison).swap_remove(0);
            chart.title = format!("{}: {command}", chart.title);
            self.charts.push(chart);
        }
        self.settings.extend(comparison.settings_line().map(|line| format!("{command}. {line}")));
        self.notes.extend(comparison.warnings().iter().map(|warning| format!("{command}: {warning}")));
        for mut table in tables::all(comparison) {
            table.title = Some(command.clone());
            self.tables.push(table);
        }
    }

    pub fn html(&self) -> Vec<u8> {
        let json = serde_json::to_string(self).expect("a page has only string keys");
        // With no `<`, nothing in a name can end the script element. The data goes in last, so
        // nothing in it is taken for a placeholder.
        let page = TEMPLATE.replacen("{{style}}", STYLE, 1).replacen("{{script}}", SCRIPT, 1);
        page.replacen("{{data}}", &json.replace('<', "\\u003c"), 1).into_bytes()
    }
}
