// The timelines: a panel of lanes for each trace, all on one zoomable time axis.

const GUTTER = innerWidth < 600 ? 96 : 128;
/** A trace with more threads than this gets an overview. */
const CROWD = 100;
const MAX_PANEL_HEIGHT = 460;
const SHORTEST_SPAN = 100;
const FONT = "11px system-ui, sans-serif";

const STOPS = {
  expired: "its slice ran out",
  displaced: "a thread that had just woken displaced it",
  point: "another thread was chosen at a switch point",
  yielded: "it yielded",
  blocked: "it blocked",
  exited: "it exited",
  moved: "it moved to another level",
  end: "the process ended",
};

/** Matches a canvas's pixels to its size on screen, and clears it. */
function freshContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = FONT;
  context.textBaseline = "middle";
  return context;
}

/** One trace. Its canvas is only as tall as the window onto its lanes, and paints only those. */
class Panel {
  constructor({ title, set, lanes, kinds }) {
    this.set = set;
    this.all = Object.entries(lanes).map(([id, lane]) => new Lane(Number(id), lane, kinds));
    this.byId = new Map(this.all.map((lane) => [lane.id, lane]));
    this.end = this.all.reduce((end, lane) => Math.max(end, lane.end), 0);
    this.laneHeight = this.all.length <= 10 ? 20 : 12;
    this.canvas = element("canvas");
    this.spacer = element("div", "", this.canvas);
    this.scroller = element("div", "lanes", this.spacer);
    this.caption = element("span", "hint");
    this.node = element("div", "panel", element("h3", "", title, this.caption), this.scroller);
    if (this.all.length > CROWD) this.overview = new Overview(this.all);
    if (this.overview) this.scroller.before(this.overview.canvas);
    this.filter("");
  }

  filter(text) {
    this.lanes = this.all.filter((lane) => lane.name.toLowerCase().includes(text.toLowerCase()));
    const total = this.lanes.length * this.laneHeight;
    this.spacer.style.height = `${total}px`;
    this.scroller.style.height = this.canvas.style.height = `${Math.min(total, MAX_PANEL_HEIGHT)}px`;
    const shown = this.lanes.length < this.all.length ? `${this.lanes.length} of ` : "";
    this.caption.textContent = `${shown}${this.all.length} threads, ${formatTime(this.end)}`;
  }

  get plotWidth() {
    return Math.max(1, this.canvas.clientWidth - GUTTER);
  }

  top(row) {
    return row * this.laneHeight - Math.round(this.scroller.scrollTop);
  }

  paint(palette, view, ticks, hover) {
    const context = freshContext(this.canvas);
    const [width, height] = [this.plotWidth, this.laneHeight];
    const x = (time) => GUTTER + Math.min(Math.max((time - view.start) / view.span, 0), 1) * width;
    if (this.overview && this.overviewOf !== `${view.start} ${view.span} ${width} ${palette.ink}`) {
      this.overviewOf = `${view.start} ${view.span} ${width} ${palette.ink}`;
      this.overview.paint(palette, view, GUTTER, width);
    }
    context.fillStyle = palette.rule;
    for (const { time } of ticks) context.fillRect(Math.round(x(time)), 0, 1, this.canvas.clientHeight);

    const first = Math.max(0, Math.floor(this.scroller.scrollTop / height));
    for (let row = first; row < this.lanes.length && this.top(row) < this.canvas.clientHeight; row++) {
      const [lane, top] = [this.lanes[row], this.top(row)];
      context.fillStyle = palette.faint;
      context.textAlign = "right";
      context.fillText(lane.id, 30, top + height / 2, 30);
      context.fillStyle = palette.ink;
      context.textAlign = "left";
      context.fillText(lane.name, 36, top + height / 2, GUTTER - 42);
      lane.paint(context, palette, view, { left: GUTTER, top, width, height });
    }
    if (hover?.panel === this && hover.index !== undefined) this.paintHover(context, palette, x, hover);
  }

  /** Outlines the interval, and joins its end to the thread that woke it. */
  paintHover(context, palette, x, { lane, row, index }) {
    const [from, to, middle] = [x(lane.starts[index]), x(lane.ends[index]), this.laneHeight / 2];
    context.strokeStyle = context.fillStyle = palette.ink;
    context.strokeRect(from, this.top(row) + 0.5, Math.max(to - from, 1), this.laneHeight - 1);
    const wakerRow = this.lanes.indexOf(this.byId.get(lane.waker(index)));
    if (wakerRow < 0) return;
    context.fillRect(to - 0.5, this.top(wakerRow) + middle, 1, this.top(row) - this.top(wakerRow));
    context.beginPath();
    context.arc(to, this.top(wakerRow) + middle, 3, 0, 2 * Math.PI);
    context.fill();
  }

  /** What lies under a point of the canvas: a lane, and in it perhaps an interval. */
  find(view, x, y) {
    const row = Math.floor((y + this.scroller.scrollTop) / this.laneHeight);
    const lane = this.lanes[row];
    if (!lane) return undefined;
    const time = view.start + ((x - GUTTER) / this.plotWidth) * view.span;
    const index = lane.indexAfter(time);
    const inside = x >= GUTTER && index < lane.count && lane.starts[index] <= time;
    return { panel: this, lane, row, index: inside ? index : undefined };
  }

  describe({ lane, index }) {
    const lines = [element("b", "", `${lane.name} (thread ${lane.id})`)];
    if (index !== undefined) {
      const { state, level, detail } = lane.kind(index);
      const length = lane.ends[index] - lane.starts[index];
      const where = state === "blocked" && detail ? ` on ${detail}` : level === null ? "" : ` at level ${level}`;
      lines.push(`${state}${where} for ${formatTime(length)}, from ${formatTime(lane.starts[index], length / 10)}`);
      if (state === "running" && detail) lines.push(`until ${STOPS[detail] ?? detail}`);
      const waker = this.byId.get(lane.waker(index));
      if (waker) lines.push(`woken by ${waker.name} (thread ${waker.id})`);
    }
    const [running, ready] = [lane.runningBefore[lane.count], lane.readyBefore[lane.count]];
    const blocked = Math.max(0, lane.end - (lane.starts[0] ?? 0) - running - ready);
    lines.push(`in all: running ${formatTime(running)}, ready ${formatTime(ready)}, blocked ${formatTime(blocked)}`);
    return lines.map((line) => element("div", "", line));
  }
}

class Timeline {
  constructor(traces) {
    this.everyPanel = traces.map((trace) => new Panel(trace));
    this.axis = document.getElementById("axis");
    this.tooltip = document.getElementById("tooltip");
    this.listenToControls();
    this.everyPanel.forEach((panel) => this.listenToPointer(panel));

    // A sweep shows the timelines of one value at a time.
    const [sets, chooser] = [[...new Set(traces.map((trace) => trace.set))], document.getElementById("set")];
    chooser.append(...sets.map((set) => element("option", "", set ?? "")));
    chooser.hidden = sets.length < 2;
    chooser.addEventListener("change", () => this.choose(sets[chooser.selectedIndex]));
    this.choose(sets[0]);
  }

  choose(set) {
    this.panels = this.everyPanel.filter((panel) => panel.set === set);
    this.end = Math.max(SHORTEST_SPAN, ...this.panels.map((panel) => panel.end));
    this.view = { start: 0, span: this.end };
    document.getElementById("panels").replaceChildren(...this.panels.map((panel) => panel.node));
    this.paint();
  }

  show(start, span) {
    this.view = { start: Math.min(Math.max(start, 0), this.end - span), span };
    this.hover = undefined;
    this.tooltip.hidden = true;
    this.repaint();
  }

  /** `anchor` is the point that stays put, from 0 at the left edge to 1 at the right. */
  zoom(factor, anchor = 0.5) {
    const span = Math.min(Math.max(this.view.span / factor, SHORTEST_SPAN), this.end);
    this.show(this.view.start + (this.view.span - span) * anchor, span);
  }

  pan(share) {
    this.show(this.view.start + share * this.view.span, this.view.span);
  }

  repaint() {
    this.frame ??= requestAnimationFrame(() => this.paint());
  }

  paint() {
    this.frame = undefined;
    const { start, span } = this.view;
    const [palette, width] = [readPalette(), this.panels[0].plotWidth];
    const step = roundStep(span / Math.max(1, width / 80));
    const first = Math.ceil(start / step);
    const ticks = Array.from({ length: Math.floor((start + span) / step) - first + 1 }, (_, n) => {
      const time = (first + n) * step;
      return { time, label: time ? formatTime(time, step) : "0" };
    });

    const context = freshContext(this.axis);
    context.fillStyle = palette.faint;
    for (const { time, label } of ticks) {
      const x = GUTTER + ((time - start) / span) * width;
      context.textAlign = x > GUTTER + width - 30 ? "right" : "center";
      context.fillText(label, x, 16);
    }
    this.axis.ariaLabel = `${formatTime(span)} from ${formatTime(start)}`;
    // There may be a dozen panels, most of them off the screen.
    for (const panel of this.panels) {
      const { top, bottom } = panel.node.getBoundingClientRect();
      if (bottom > -innerHeight && top < 2 * innerHeight) panel.paint(palette, this.view, ticks, this.hover);
    }
  }

  listenToControls() {
    const on = (id, type, listener) => document.getElementById(id).addEventListener(type, listener);
    const keys = {
      "+": () => this.zoom(2),
      "=": () => this.zoom(2),
      "-": () => this.zoom(1 / 2),
      0: () => this.show(0, this.end),
      ArrowLeft: () => this.pan(-0.2),
      ArrowRight: () => this.pan(0.2),
    };
    on("zoom-in", "click", keys["+"]);
    on("zoom-out", "click", keys["-"]);
    on("zoom-fit", "click", keys[0]);
    on("filter", "input", ({ target }) => {
      this.everyPanel.forEach((panel) => panel.filter(target.value));
      this.pan(0);
    });
    addEventListener("keydown", (event) => {
      if (!["filter", "set"].includes(event.target.id) && !event.ctrlKey && !event.metaKey && !event.altKey) keys[event.key]?.();
    });
    addEventListener("resize", () => this.repaint());
    addEventListener("scroll", () => this.pan(0), { capture: true });
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.repaint());
  }

  listenToPointer(panel) {
    const { canvas } = panel;
    const point = ({ clientX, clientY }) => {
      const { left, top } = canvas.getBoundingClientRect();
      return [clientX - left, clientY - top];
    };
    const anchor = (event) => Math.max(0, (point(event)[0] - GUTTER) / panel.plotWidth);
    let draggedFrom;

    canvas.addEventListener("wheel", (event) => {
      if (event.ctrlKey || event.metaKey) this.zoom(Math.exp(-event.deltaY / 200), anchor(event));
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX / panel.plotWidth);
      else return;
      event.preventDefault();
    }, { passive: false });
    canvas.addEventListener("dblclick", (event) => this.zoom(event.shiftKey ? 1 / 4 : 4, anchor(event)));
    canvas.addEventListener("pointerdown", (event) => {
      draggedFrom = event.clientX;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("lostpointercapture", () => (draggedFrom = undefined));
    canvas.addEventListener("pointerleave", () => this.pan(0));
    canvas.addEventListener("pointermove", (event) => {
      if (draggedFrom === undefined) return this.point(panel.find(this.view, ...point(event)), event);
      this.pan((draggedFrom - event.clientX) / panel.plotWidth);
      draggedFrom = event.clientX;
    });
  }

  point(hover, { clientX, clientY }) {
    const { tooltip } = this;
    this.hover = hover;
    tooltip.hidden = !hover;
    this.repaint();
    if (!hover) return;
    tooltip.replaceChildren(...hover.panel.describe(hover));
    tooltip.style.left = "0";
    const below = clientY + 16 + tooltip.offsetHeight < innerHeight;
    tooltip.style.top = `${below ? clientY + 16 : clientY - 12 - tooltip.offsetHeight}px`;
    tooltip.style.left = `${Math.max(0, Math.min(clientX + 14, innerWidth - tooltip.offsetWidth - 20))}px`;
  }
}
