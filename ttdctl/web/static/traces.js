// Gain as curves, beside and below the map: lines for the prediction, dots for the sweeps.

import { $, colour, setText, signed, userColour } from "./dom.js";
import { ANGLE_AXIS, Plot, WITH_COLOUR_BAR, frequencyAxis } from "./plot.js";

const HEADROOM_DB = 1;
const DEEPEST_DB = 70;
const DEEP_CUTS_DB = 45;
const DOT_PITCH_PX = 7;

function axisOf({ scale_db: [bottom, top] }, floor) {
  return { range: [Math.min(bottom, floor ?? bottom), top + HEADROOM_DB], label: "Array gain (dB)" };
}

export function drawSpectrum(bench, predicted, swept) {
  const lone = swept?.first_sweep;
  // The probe may stand in a null, far below the scale of the map.
  const floor = lone && Math.max(Math.min(...lone.swept_db), bench.scale_db[1] - DEEPEST_DB);
  const plot = new Plot($("spectrum"), axisOf(bench, floor), frequencyAxis(bench));
  const level = swept?.level === "measured" ? "" : `, level ${swept?.level}`;
  const title = lone ? `At ${signed(swept.angles_deg[0])}°${level}` : "Array gain toward each user";
  setText($("spectrum-title"), title);
  if (!predicted) return;
  const best = [bench.low_hz, bench.high_hz].map((hz) => [predicted.best_gain_db, hz]);
  plot.line(best, colour("dim"), { width: 1, dash: [3, 4] });
  plot.text("best", plot.x(predicted.best_gain_db), plot.top - 3);
  if (lone) {
    if (!predicted.tuned) plot.line(zip(lone.predicted_db, swept.frequency_hz), colour("dim"));
    plot.dots(zip(lone.swept_db, swept.frequency_hz), colour("text"), 1.4);
    return;
  }
  // Dots that touch would pass for a line.
  const stride = Math.ceil((DOT_PITCH_PX * (swept?.frequency_hz.length ?? 1)) / plot.height);
  const isSpaced = (_, index) => index % stride === 0;
  predicted.cuts_db.forEach((_, user) => {
    const style = subbandColour(predicted, user);
    plot.line(inSubband(predicted, user), style, { width: swept ? 1 : 2 });
    if (swept) plot.dots(inSubband(swept, user).filter(isSpaced), style, 2.2);
  });
}

export function drawCuts(bench, predicted, swept, nulls) {
  // Nulls and tapered side lobes lie below the scale of the map.
  const isDeep = nulls.length > 0 || predicted?.beam.taper || bench.low_hz === bench.high_hz;
  const axis = axisOf(bench, isDeep ? bench.scale_db[1] - DEEP_CUTS_DB : null);
  const plot = new Plot($("cuts"), ANGLE_AXIS, axis, WITH_COLOUR_BAR);
  setText($("legend"), swept ? `── predicted\u2003••• ${swept.gain_name}` : "── predicted");
  for (const { angle } of nulls) {
    const ends = axis.range.map((gain) => [angle, gain]);
    plot.line(ends, colour("dim"), { width: 1, dash: [3, 4] });
  }
  predicted?.cuts_db.forEach((cut, user) => {
    const style = subbandColour(predicted, user);
    plot.line(zip(predicted.angles_deg, cut), style, { width: swept ? 1 : 1.5 });
    if (swept) plot.dots(zip(swept.angles_deg, swept.cuts_db[user]), style, 2.4);
  });
}

const zip = (xs, ys) => xs.map((x, index) => [x, ys[index]]);

const inSubband = (data, user) =>
  zip(data.toward_users_db, data.frequency_hz).filter((_, tone) => data.subband[tone] === user);

/** A rainbow has slices rather than users. They shade from its first colour to its last. */
function subbandColour(predicted, index) {
  if (predicted.beam.method !== "rainbow") return userColour(predicted.users[index]);
  const share = (100 * index) / (predicted.cuts_db.length - 1);
  return `color-mix(in oklch, ${userColour(1)} ${share}%, ${userColour(0)})`;
}
