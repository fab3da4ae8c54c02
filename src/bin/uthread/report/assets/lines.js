// Line charts of a sweep, drawn as SVG so that the same picture can be downloaded.

/** Okabe and Ito's colours, which colour-blind readers tell apart, then a few more. */
const LINE_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8047d9", "#a6761d", "#d6336c"];
const NATIVE_COLOUR = "#8a94a6";
const MARKERS = ["M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0", "M-3-3h6v6h-6z", "M0-4L4 3H-4z", "M0-4.5L4.5 0L0 4.5L-4.5 0z"];

const UNITS = {
  seconds: formatSeconds,
  mebibytes: (value) => `${Number(value.toPrecision(3))} MiB`,
  count: (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 }),
  index: (value) => `${Number(value.toFixed(3))}`,
};

/** Where each value of the parameter lies, from 0 to 1: by its size if it is a number, or else in turn. */
function placeValues({ values, numbers }) {
  const [least, most] = [Math.min(...(numbers ?? [0])), Math.max(...(numbers ?? [0]))];
  if (least === most) return { places: values.map((_, index) => index / Math.max(1, values.length - 1)) };
  const isLog = least > 0 && most / least >= 16;
  const scale = isLog ? Math.log : (number) => number;
  return { isLog, places: numbers.map((number) => (scale(number) - scale(least)) / (scale(most) - scale(least))) };
}

function lineStyles(series) {
  let [colours, natives] = [0, 0];
  return series.map(({ label }) => {
    const isNative = label.startsWith("native");
    const turn = isNative ? natives++ : colours++;
    const marker = MARKERS[turn % MARKERS.length];
    if (isNative) return { marker, colour: NATIVE_COLOUR, dashes: turn ? "2 3" : "7 4" };
    return { marker, colour: LINE_COLOURS[turn % LINE_COLOURS.length], dashes: turn < LINE_COLOURS.length ? "" : "9 3 2 3" };
  });
}

/** `theme` gives the colours of the text and the grid. With a `paper` colour the picture stands alone. */
function drawLines(chart, width, plotHeight, theme) {
  const parts = [];
  const write = (x, y, text, anchor = "start", more = {}) =>
    parts.push(vector("text", { x, y, "text-anchor": anchor, fill: theme.ink, ...more }, text));
  const stroke = (d, colour, more = {}) => parts.push(vector("path", { d, stroke: colour, fill: "none", ...more }));
  const mark = (x, y, { marker, colour }, ...tip) =>
    parts.push(vector("path", { d: marker, fill: colour, transform: `translate(${x} ${y})` }, ...tip));
  const [left, right, styles] = [62, width - 22, lineStyles(chart.series)];

  let [penX, top] = [8, 14];
  if (theme.paper) {
    write(8, 20, chart.title, "start", { "font-size": 15, "font-weight": "bold" });
    const caption = `${chart.hint}. ${chart.settings}`.match(/\S.{0,115}(?=\s|$)|\S{1,116}/gs);
    caption.forEach((line, index) => write(8, 38 + 14 * index, line, "start", { "font-size": 11 }));
    top = 46 + 14 * caption.length;
  }
  chart.series.forEach(({ label }, index) => {
    const [style, room] = [styles[index], 42 + 6.6 * label.length];
    if (penX > 8 && penX + room > width) [penX, top] = [8, top + 17];
    stroke(`M${penX} ${top - 4}h24`, style.colour, { "stroke-width": 2, "stroke-dasharray": style.dashes });
    mark(penX + 12, top - 4, style);
    write(penX + 29, top, label);
    penX += room;
  });
  top += 18;

  const bottom = top + plotHeight;
  const highest = Math.max(...chart.series.flatMap(({ points }) => points.map((point) => point?.high ?? 0)));
  const step = chart.unit === "index" ? 0.25 : roundStep((highest || 1) / (plotHeight / 45));
  const steps = chart.unit === "index" ? 4 : Math.max(1, Math.ceil(highest / step));
  const y = (value) => bottom - (value / (steps * step)) * plotHeight;
  for (let line = 0; line <= steps; line++) {
    stroke(`M${left} ${y(line * step)}H${right}`, theme.rule);
    write(left - 7, y(line * step) + 4, UNITS[chart.unit](line * step), "end");
  }

  const { places, isLog } = placeValues(chart);
  const xs = places.map((place) => left + 12 + place * (right - left - 24));
  const order = xs.map((_, index) => index).sort((a, b) => xs[a] - xs[b]);
  let free = 0;
  for (const index of order) {
    const half = 3.5 * chart.values[index].length + 3;
    stroke(`M${xs[index]} ${bottom}v4`, theme.ink);
    if (xs[index] - half < free) continue;
    write(xs[index], bottom + 17, chart.values[index], "middle");
    free = xs[index] + half;
  }
  write((left + right) / 2, bottom + 34, chart.parameter + (isLog ? " (log scale)" : ""), "middle");

  chart.series.forEach(({ label, points }, which) => {
    const style = styles[which];
    // A value with no successful run leaves a gap.
    const path = order.map((index, n) => (points[index] ? `${points[order[n - 1]] ? "L" : "M"}${xs[index]} ${y(points[index].value)}` : ""));
    stroke(path.join(""), style.colour, { class: "line", "stroke-width": 2, "stroke-dasharray": style.dashes });
    for (const index of order.filter((index) => points[index])) {
      const { value, low, high } = points[index];
      if (low < high) stroke(`M${xs[index] - 4} ${y(low)}h8m-4 0V${y(high)}m-4 0h8`, style.colour, { class: "spread" });
      const tip = `${label}, ${chart.parameter}=${chart.values[index]}: ${UNITS[chart.unit](value)}`;
      mark(xs[index], y(value), style, vector("title", {}, tip));
    }
  });

  const height = bottom + 42;
  if (theme.paper) parts.unshift(vector("rect", { width, height, fill: theme.paper }));
  const frame = { width, height, viewBox: `0 0 ${width} ${height}`, role: "img" };
  return vector("svg", { ...frame, "font-family": "system-ui, sans-serif", "font-size": 12 }, ...parts);
}

function lineCard(chart) {
  const picture = drawLines(chart, 760, 340, { paper: "#ffffff", ink: "#1c2330", rule: "#e6e8ec" });
  const link = element("a", "", "Download SVG");
  link.download = `${chart.title.toLowerCase().replace(/[^a-z0-9]+/g, "-").replace(/^-|-$/g, "")}.svg`;
  link.href = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(picture))}`;
  const heading = element("div", "heading", element("h3", "", chart.title), link);
  const plot = element("div", "plot");
  const card = element("div", chart.leads ? "card leading" : "card", heading, element("p", "hint", chart.hint), plot);
  card.draw = () => {
    const height = chart.leads && plot.clientWidth > 600 ? 320 : 180;
    plot.replaceChildren(drawLines(chart, plot.clientWidth, height, { ink: "currentColor", rule: "#8a94a640" }));
  };
  return card;
}
