// The live page's plot, which asks for the seconds that it does not have yet.

import { drawPlots } from "./plot.js";
import { call } from "./server.js";

const LONGEST_STEP_MS = 3000;
const SHORTEST_VIEW_MS = 60000;

export function wire() {
  const [plot] = drawPlots();
  if (!plot) return;
  const [setpoint, delivered] = plot.panels[0].layers;
  const times = (delivered.x = setpoint.x);
  const columns = [times, setpoint.y, delivered.y];
  const add = (...row) => row.forEach((value, place) => columns[place].push(value));

  async function follow() {
    const since = times.length ? `?since=${new Date(times.at(-1)).toISOString()}` : "";
    const fresh = await call("GET", `/api/live/delivery${since}`).catch(() => ({ time: [] }));
    fresh.time.forEach((at, n) => {
      if (at - times.at(-1) > LONGEST_STEP_MS) add(times.at(-1) + 1, null, null);
      add(at, fresh.setpoint_mw[n], fresh.delivered_mw[n]);
    });
    const old = times.findIndex((at) => at >= times.at(-1) - plot.data.span_ms);
    for (const column of columns) column.splice(0, old);
    plot.figure.hidden = times.length < 2;
    const isFollowing = plot.view === plot.whole;
    plot.measure();
    plot.whole[0] = Math.min(plot.whole[0], plot.whole[1] - SHORTEST_VIEW_MS);
    if (isFollowing) plot.view = plot.whole;
    plot.draw();
    setTimeout(follow, 2000);
  }

  plot.figure.hidden = true;
  follow();
}
