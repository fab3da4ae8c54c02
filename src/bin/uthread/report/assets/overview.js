// For a crowd of threads: how many are in each state at each moment, above the lanes that fit.

const STACKED = ["running", "ready", "blocked"];

class Overview {
  constructor(lanes) {
    this.canvas = element("canvas", "overview");
    this.canvas.role = "img";
    this.edges = {};
    for (const state of STACKED) {
      const [starts, ends] = [[], []];
      for (const lane of lanes) {
        for (let i = 0; i < lane.count; i++) {
          if (lane.kind(i).state !== state) continue;
          starts.push(lane.starts[i]);
          ends.push(lane.ends[i]);
        }
      }
      this.edges[state] = [starts, ends].map((times) => Float64Array.from(times).sort());
    }
  }

  /** The intervals that have begun by `time`, less those that have ended. */
  count(state, time) {
    const [begun, ended] = this.edges[state].map((times) => {
      let [low, high] = [0, times.length];
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (times[middle] > time) high = middle;
        else low = middle + 1;
      }
      return low;
    });
    return begun - ended;
  }

  paint(palette, view, left, width) {
    const [context, height] = [freshContext(this.canvas), this.canvas.clientHeight - 6];
    const columns = Array.from({ length: width }, (_, x) =>
      STACKED.map((state) => this.count(state, view.start + ((x + 0.5) / width) * view.span)));
    const most = Math.max(1, ...columns.map(([running, ready, blocked]) => running + ready + blocked));
    columns.forEach((counts, x) => {
      let floor = height;
      counts.forEach((count, layer) => {
        // One thread among thousands still shows.
        const thickness = count && Math.max(layer ? 1 : 2, (count / most) * (height - 3));
        context.fillStyle = layer ? palette[STACKED[layer]] : palette.levels[0];
        context.fillRect(left + x, (floor -= thickness), 1, thickness);
      });
    });
    context.fillStyle = palette.ink;
    context.fillText("all threads", 0, height / 2, left - 34);
    context.fillStyle = palette.faint;
    context.textAlign = "right";
    context.fillText(most, left - 6, 7);
    context.fillText(0, left - 6, height - 4);
    this.canvas.ariaLabel = `Threads by state over time, up to ${most} at once`;
  }
}
