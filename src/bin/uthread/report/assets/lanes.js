// One thread's intervals, and how they are painted. Times are nanoseconds.

const LEVEL_COLOURS = 6;

/** The stylesheet's colours, which follow the system's light or dark setting. */
function readPalette() {
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const palette = Object.fromEntries(["ink", "faint", "rule", "ready", "blocked"].map((n) => [n, colour(n)]));
  palette.levels = Array.from({ length: LEVEL_COLOURS }, (_, level) => colour(`level-${level}`));
  return palette;
}

function colourName(kind) {
  return kind.state === "running" ? `level-${Math.min(kind.level ?? 0, LEVEL_COLOURS - 1)}` : kind.state;
}

/** The share of a lane's height that each state fills, so that states differ in more than colour. */
const THICKNESS = { running: 0.86, ready: 0.5, blocked: 0.1 };

class Lane {
  /** `intervals` holds four numbers each: gap, length, kind, and the waker's id plus one. */
  constructor(id, { name, intervals }, kinds) {
    const count = intervals.length / 4;
    Object.assign(this, { id, name: name || `thread-${id}`, count, kinds, intervals });
    this.starts = new Float64Array(count);
    this.ends = new Float64Array(count);
    // Running totals, from which a pixel that covers any number of intervals is painted in O(1).
    this.runningBefore = new Float64Array(count + 1);
    this.readyBefore = new Float64Array(count + 1);
    this.lastRun = new Int32Array(count);
    this.end = 0;
    for (let i = 0, lastRun = -1; i < count; i++) {
      const length = intervals[4 * i + 1];
      const { state } = this.kind(i);
      this.starts[i] = this.end + intervals[4 * i];
      this.ends[i] = this.end = this.starts[i] + length;
      this.runningBefore[i + 1] = this.runningBefore[i] + (state === "running" ? length : 0);
      this.readyBefore[i + 1] = this.readyBefore[i] + (state === "ready" ? length : 0);
      this.lastRun[i] = lastRun = state === "running" ? i : lastRun;
    }
  }

  kind(index) {
    return this.kinds[this.intervals[4 * index + 2]];
  }

  waker(index) {
    return this.intervals[4 * index + 3] - 1;
  }

  /** The first interval that ends after `time`, or `count`. */
  indexAfter(time, low = 0) {
    for (let high = this.count; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.ends[middle] > time) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** The work is bounded by the width in pixels, however many intervals are in view. */
  paint(context, palette, view, { left, top, width, height }) {
    const perPixel = view.span / width;
    const x = (time) => left + Math.min(Math.max((time - view.start) / perPixel, 0), width);
    const fill = (kind, from, to) => {
      const thickness = Math.max(1, Math.round(height * THICKNESS[kind.state]));
      const level = Math.min(kind.level ?? 0, LEVEL_COLOURS - 1);
      context.fillStyle = kind.state === "running" ? palette.levels[level] : palette[kind.state];
      context.fillRect(from, top + Math.floor((height - thickness) / 2), to - from, thickness);
    };

    const marks = [];
    let i = this.indexAfter(view.start);
    while (i < this.count && this.starts[i] < view.start + view.span) {
      const from = x(this.starts[i]);
      if (this.ends[i] - this.starts[i] >= perPixel) {
        fill(this.kind(i), from, x(this.ends[i]));
        i++;
        continue;
      }
      const next = Math.max(i + 1, this.indexAfter(this.starts[i] + 2 * perPixel, i));
      const to = Math.max(x(this.ends[next - 1]), from + 1);
      const running = this.runningBefore[next] - this.runningBefore[i];
      const ready = this.readyBefore[next] - this.readyBefore[i];
      const length = this.ends[next - 1] - this.starts[i];
      fill({ state: 2 * ready > length - running ? "ready" : "blocked" }, from, to);
      if (this.lastRun[next - 1] >= i) marks.push([this.lastRun[next - 1], from, to, running / perPixel]);
      i = next;
    }
    // Runs shorter than a pixel go on top, paler for less CPU time, but never invisible.
    for (const [index, from, to, pixels] of marks) {
      context.globalAlpha = 0.4 + 0.6 * Math.min(1, pixels / (to - from));
      fill(this.kind(index), from, to);
    }
    context.globalAlpha = 1;
  }
}
