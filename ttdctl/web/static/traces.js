// Gain as curves, beside and below the map: lines for the prediction, dots for the sweeps.

import { $, colour, setText, signed, userColour } from "./dom.js";
import { ANGLE_AXIS, Plot, WITH_COLOUR_BAR, frequencyAxis, gainAxis } from "./plot.js";

const HEADROOM_DB = 1;
const SPECTRUM_DB = 16;

export function drawSpectrum(bench, predicted, swept) {
  const [bottom, top] = bench.scale_db;
  const lone = swept?.first_sweep;
  const range = [lone ? bottom : top - SPECTRUM_DB, top + HEADROOM_DB];
  const plot = new Plot($("spectrum"), gainAxis(range), frequencyAxis(bench));
  const toward = lone ? `${signed(swept.angles_deg[0])}°, level fitted` : "each user";
  setText($("spectrum-title"), `Gain toward ${toward}`);
  if (!predicted) return;
  const best = [bench.low_hz, bench.high_hz].map((hz) => [predicted.best_gain_db, hz]);
  plot.line(best, colour("dim"), { width: 1, dash: [3, 4] });
  if (lone) {
    plot.line(zip(lone.predicted_db, swept.frequency_hz), colour("dim"));
    plot.dots(zip(lone.swept_db, swept.frequency_hz), colour("text"), 1.4);
    return;
  }
  predicted.cuts_db.forEach((_, user) => {
    const style = subbandColour(predicted, user);
    plot.line(inSubband(predicted, user), style, { width: swept ? 1 : 2 });
    if (swept) plot.dots(inSubband(swept, user), style, 1.6);
  });
}

export function drawCuts(bench, predicted, swept) {
  const [bottom, top] = bench.scale_db;
  const plot = new Plot($("cuts"), ANGLE_AXIS, gainAxis([bottom, top + HEADROOM_DB]), WITH_COLOUR_BAR);
  setText($("legend"), swept ? `── predicted   ••• ${swept.origin}` : "── predicted");
  predicted?.cuts_db.forEach((cut, user) => {
    const style = subbandColour(predicted, user);
    plot.line(zip(predicted.angles_deg, cut), style, { width: swept ? 1 : 1.5 });
    if (swept) plot.dots(zip(swept.angles_deg, swept.cuts_db[user]), style, 2.4);
  });
}

const zip = (xs, ys) => xs.map((x, index) => [x, ys[index]]);

const inSubband = (data, user) =>
  zip(data.toward_users_db, data.frequency_hz).filter((_, tone) => data.subband[tone] === user);

/** A rainbow's slices are no users, so they shade from its first colour to its last. */
function subbandColour(predicted, index) {
  if (predicted.beam.method !== "rainbow") return userColour(index);
  const share = (100 * index) / (predicted.cuts_db.length - 1);
  return `color-mix(in oklch, ${userColour(1)} ${share}%, ${userColour(0)})`;
}
