// The users who are being tracked: where each is now, and where it was.

import { $, chip, colour, element, fixed, setChildren, setText, userColour } from "./dom.js";
import { figureText } from "./links.js";
import { Plot } from "./plot.js";

const TONES = { tracked: "good", coasting: "caution", lost: "fault" };
const FEWEST_SWEEPS = 50; // on the axis, so that it stays still at first
const MARGIN_DEG = 10;

export function showTracking({ tracking, job, simulated }) {
  const wasHidden = $("tracking-panel").hidden;
  $("tracking-panel").hidden = !tracking;
  if (!tracking) return;
  const isLive = job?.kind === "track" && job.status === "running";
  const doing = tracking.is_search ? "Searching with a rainbow" : "Serving";
  const where = `sweep ${tracking.sweep + 1} of ${tracking.file}${simulated ? " (simulated)" : ""}`;
  setText($("tracking-key"), isLive ? `${doing}: ${where}` : `Ended. As it was at ${where}`);
  setChildren($("tracked"), tracking.users.map((user, index) => row(user, index, isLive)));
  setText($("level-heading"), `Swept level (${tracking.level_unit})`);
  drawTracks(tracking);
  if (wasHidden && isLive) $("tracking-panel").scrollIntoView({ block: "nearest" });
}

function row(user, index, isLive) {
  const cells = [
    user.angle_deg === null ? "–" : `${fixed(user.angle_deg, 2)} ± ${fixed(user.uncertainty_deg, 2)}`,
    fixed(user.level_db, 1),
    fixed(user.element_snr_db, 1),
    ...["snr_db", "mcs", "throughput_mbps"].map((name) => figureText(user, name)),
  ];
  const tone = isLive || user.state === "lost" ? TONES[user.state] : "plain";
  return element(
    "tr",
    {},
    element("td", {}, chip(index)),
    element("td", { "data-tone": tone }, user.state),
    ...cells.map((text) => element("td", {}, text)),
  );
}

function drawTracks({ sweep, users, angles_deg: angles }) {
  const first = sweep + 2 - angles.length; // sweeps are counted from 1
  const known = angles.flat().filter((angle) => angle !== null);
  const ends = known.length ? [Math.min(...known), Math.max(...known)] : [-50, 50];
  const round = (angle, toward) => MARGIN_DEG * toward(angle / MARGIN_DEG);
  const range = [round(ends[0] - 2, Math.floor), round(ends[1] + 2, Math.ceil)];
  const sweeps = { range: [first - 1, Math.max(sweep + 1, FEWEST_SWEEPS)], label: "Sweep" };
  const plot = new Plot($("tracks"), sweeps, { range, label: "Angle (°)" });
  users.forEach((_, user) => {
    const points = angles.map((each, index) => [first + index, each[user]]);
    plot.line(points, userColour(user), { width: 2 });
    plot.dots(points.slice(-1), userColour(user), 3);
  });
  if (!known.length) plot.tag("Nobody found", plot.left + 6, plot.top + 6, colour("dim"));
}
