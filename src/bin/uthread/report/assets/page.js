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

function tableCard({ title, header, labels, rows }) {
  const row = (tag, cells) =>
    element("tr", "", ...cells.map((text, column) => element(tag, column < labels ? "" : "figure", text)));
  const table = element("table", "", row("th", header), ...rows.map((cells) => row("td", cells)));
  return element("div", "card", ...(title ? [element("h3", "", title)] : []), table);
}

function showReport({ subject, settings, notes, sweeps, distributions, charts, tables, timelines }) {
  const fill = (id, nodes) => document.getElementById(id).append(...nodes);
  const warnings = timelines.flatMap(({ title, warnings }) => warnings.map((warning) => `${title}: ${warning}`));
  document.title = `uthread: ${subject}`;
  fill("subject", [subject]);
  fill("settings", settings.map((line) => element("p", "hint", line)));
  fill("notes", [...notes, ...warnings].map((note) => element("li", "", note)));
  fill("distributions", distributions.map(boxCard));
  fill("charts", charts.filter((chart) => chart.bars.length > 0).map(barCard));
  fill("tables", tables.filter((table) => table.rows.length > 0).map(tableCard));
  document.getElementById("groups").hidden = distributions.length === 0;
  document.getElementById("schedule").hidden = timelines.length === 0;

  const lineCards = sweeps.map(lineCard);
  fill("sweeps", lineCards);
  if (timelines.length > 0) {
    showLegend(timelines);
    new Timeline(timelines);
  }
  // Last, when the page has its scroll bar and the cards their final width.
  const drawAll = () => lineCards.forEach((card) => card.draw());
  drawAll();
  addEventListener("resize", drawAll);
}

showReport(JSON.parse(document.getElementById("data").textContent));
