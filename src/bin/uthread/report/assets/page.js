// Fills the page from the report's data.

function showLegend(traces) {
  const kinds = traces.flatMap((trace) => trace.kinds).filter((kind) => kind.state === "running");
  const levels = [...new Set(kinds.map((kind) => Math.min(kind.level ?? 0, LEVEL_COLOURS - 1)))].sort();
  const levelName = (level) => {
    if (level === 0) return kinds.some((kind) => kind.level !== null) ? "running (level 0)" : "running";
    return `level ${level}${level === LEVEL_COLOURS - 1 ? " and below" : ""}`;
  };
  const entries = levels.map((level) => [{ state: "running", level }, levelName(level)]);
  for (const [kind, name] of [...entries, [{ state: "ready" }, "ready"], [{ state: "blocked" }, "blocked"]]) {
    const swatch = element("i");
    swatch.style.background = `var(--${colourName(kind)})`;
    swatch.style.height = `${Math.ceil(13 * THICKNESS[kind.state])}px`;
    document.getElementById("legend").append(element("span", "", swatch, name));
  }
}

function chartCard({ title, hint, bars }) {
  const longest = Math.max(...bars.map((bar) => Math.max(bar.value, bar.reach))) || 1;
  const sized = (className, value) => {
    const node = element("div", className);
    node.style.width = `${(100 * value) / longest}%`;
    return node;
  };
  const cells = bars.flatMap(({ label, value, reach, text }) => {
    const track = element("div", "track", sized("reach", reach), sized("bar", value));
    track.style.color = label.startsWith("native") ? "var(--blocked)" : "var(--level-0)";
    return [element("span", "", label), track, element("span", "figure", text)];
  });
  return element("div", "card", element("h3", "", title), element("p", "hint", hint), element("div", "bars", ...cells));
}

function tableCard({ header, labels, rows }) {
  const row = (tag, cells) =>
    element("tr", "", ...cells.map((text, column) => element(tag, column < labels ? "" : "figure", text)));
  return element("div", "card", element("table", "", row("th", header), ...rows.map((cells) => row("td", cells))));
}

function showReport({ subject, notes, tables, charts, timelines }) {
  const fill = (id, nodes) => document.getElementById(id).append(...nodes);
  const warnings = timelines.flatMap(({ title, warnings }) => warnings.map((warning) => `${title}: ${warning}`));
  document.title = `uthread: ${subject}`;
  fill("subject", [subject]);
  fill("notes", [...notes, ...warnings].map((note) => element("li", "", note)));
  fill("charts", charts.filter((chart) => chart.bars.length > 0).map(chartCard));
  fill("tables", tables.filter((table) => table.rows.length > 0).map(tableCard));
  document.getElementById("schedule").hidden = timelines.length === 0;
  if (timelines.length === 0) return;
  showLegend(timelines);
  new Timeline(timelines);
}

showReport(JSON.parse(document.getElementById("data").textContent));
