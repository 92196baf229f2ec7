// The map of gain over angle and frequency: the prediction, and the sweeps painted over it.

import { $, capitalised, colour } from "./dom.js";
import { ANGLE_AXIS, Plot, WITH_COLOUR_BAR, fraction, frequencyAxis, ticks } from "./plot.js";

const LONE_SWEEP_DEG = 2;

/** Return the plot, whose area the handles must cover. */
export function drawMap(bench, predicted, swept) {
  const axis = frequencyAxis(bench);
  const plot = new Plot($("map"), ANGLE_AXIS, axis, WITH_COLOUR_BAR);
  drawColourBar(plot, bench);
  if (!predicted) return plot;
  plot.inside((pen) => {
    pen.drawImage(image(predicted, bench.colours), plot.left, plot.top, plot.width, plot.height);
  });
  if (swept) {
    plot.box(ANGLE_AXIS.range, axis.range, `${colour("page")}70`);
    drawSweeps(plot, bench, swept);
  } else {
    const patterns = bench.has_patterns ? ", with the elements' patterns" : "";
    plot.tag(`Predicted${patterns}`, plot.left + 6, plot.top + 6);
  }
  return plot;
}

function drawSweeps(plot, bench, swept) {
  const picture = image(swept, bench.colours);
  const edges = cellEdges(swept.angles_deg);
  const pixels = edges.map((angle) => Math.round(plot.x(angle)));
  plot.inside((pen) => {
    pen.imageSmoothingEnabled = false; // one cell for each reading, and nothing in between
    swept.angles_deg.forEach((_, column) => {
      const [left, right] = pixels.slice(column, column + 2);
      pen.drawImage(
        picture,
        column,
        0,
        1,
        picture.height,
        left,
        plot.top,
        right - left,
        plot.height,
      );
    });
  });
  for (const angle of [edges[0], edges.at(-1)]) {
    plot.line(
      frequencyAxis(bench).range.map((hz) => [angle, hz]),
      colour("text"),
      { width: 1 },
    );
  }
  const tone = colour(swept.origin === "simulated" ? "caution" : "good");
  const left = Math.min(Math.max(pixels[0], plot.left), plot.left + plot.width - 80);
  const level = swept.level === "measured" ? "" : " sweeps, level " + swept.level;
  plot.tag(capitalised(swept.origin) + level, left + 6, plot.top + 6, tone);
  if (left > plot.left + 72) plot.tag("Predicted", plot.left + 6, plot.top + 6);
}

function cellEdges(centres) {
  if (centres.length === 1) return [-0.5, 0.5].map((side) => centres[0] + side * LONE_SWEEP_DEG);
  const middles = centres.slice(1).map((centre, index) => (centre + centres[index]) / 2);
  return [2 * centres[0] - middles[0], ...middles, 2 * centres.at(-1) - middles.at(-1)];
}

function drawColourBar(plot, { colours, scale_db: range }) {
  const { pen, top, height } = plot;
  const left = plot.left + plot.width + 10;
  const gradient = pen.createLinearGradient(0, top + height, 0, top);
  colours.forEach(([red, green, blue], index) => {
    gradient.addColorStop(index / (colours.length - 1), `rgb(${red} ${green} ${blue})`);
  });
  pen.fillStyle = gradient;
  pen.fillRect(left, top, 10, height);
  for (const [value, label] of ticks({ range }, height / 40)) {
    plot.text(label, left + 15, top + height * (1 - fraction(range, value)), "left");
  }
  plot.text("dB", left + 5, top + height + 27);
}

/** One pixel for each angle and tone, with the highest tone on top. */
function image({ levels, gaps, angles_deg: angles, frequency_hz: tones }, colours) {
  const [bytes, isGap] = [atob(levels), atob(gaps ?? "")];
  const pixels = new ImageData(angles.length, tones.length);
  for (let index = 0; index < bytes.length; index++) {
    if (isGap.charCodeAt(index)) continue;
    const [column, row] = [
      Math.floor(index / tones.length),
      tones.length - 1 - (index % tones.length),
    ];
    pixels.data.set(colours[bytes.charCodeAt(index)], 4 * (row * angles.length + column));
  }
  const canvas = new OffscreenCanvas(angles.length, tones.length);
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}
