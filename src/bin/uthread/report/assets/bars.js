// Cards with a row for each policy: bars for single figures, and box plots for distributions.

function placed(className, from, to) {
  const node = element("div", className);
  Object.assign(node.style, { left: `${100 * from}%`, width: `${100 * (to - from)}%` });
  return node;
}

function barCard({ title, hint, bars, scale }) {
  const longest = scale ?? (Math.max(...bars.map((bar) => Math.max(bar.value, bar.reach))) || 1);
  const cells = bars.flatMap(({ label, value, reach, text }) => {
    const marks = [placed("reach", 0, reach / longest), placed("bar", 0, value / longest)];
    const track = element("div", scale ? "track fixed" : "track", ...marks);
    if (label.startsWith("native")) track.style.color = "var(--blocked)";
    return [element("span", "", label), track, element("span", "figure", text)];
  });
  return element("div", "card", element("h3", "", title), element("p", "hint", hint), element("div", "bars", ...cells));
}

/** The scale is logarithmic, because groups differ a thousandfold. It starts at a microsecond or more. */
function boxCard({ title, hint, groups }) {
  const known = groups.flatMap((group) => group.rows).flatMap((row) => row.distribution ?? []);
  const decade = (seconds) => Math.log10(Math.max(seconds, 1e-6));
  const first = Math.floor(known.reduce((least, { min }) => Math.min(least, decade(min)), 9));
  const last = Math.ceil(known.reduce((most, { max }) => Math.max(most, decade(max)), first + 1));
  const at = (seconds) => (decade(seconds) - first) / (last - first);

  const row = ({ label, distribution, remark }) => {
    const track = element("div", "track decades");
    track.style.backgroundSize = `${100 / (last - first)}% 100%`;
    if (!distribution) return [element("span", "", label), element("span", "hint", remark), element("span")];
    const { count, mean, min, p25, median, p75, p99, max } = distribution;
    track.append(placed("reach", at(min), at(max)), placed("box", at(p25), at(p75)), placed("median", at(median), at(median)));
    const figures = Object.entries({ min, median, p99, max }).map(([name, value]) => `${name} ${formatSeconds(value)}`);
    track.title = `${count} samples: ${figures.join(", ")}`;
    const cells = [element("span", "", label), track, element("span", "figure", formatSeconds(mean))];
    return remark ? [...cells, element("span", "hint wide", remark)] : cells;
  };
  const cells = groups.flatMap(({ name, rows }) => [element("b", "wide", name), ...rows.flatMap(row)]);
  const ends = [first, last].map((power) => element("span", "", formatSeconds(10 ** power)));
  cells.push(element("span"), element("div", "ends hint", ...ends), element("span", "figure hint", "mean"));
  return element("div", "card", element("h3", "", title), element("p", "hint", hint), element("div", "bars", ...cells));
}
