// Each element's delay against the range of the board.

import { $, colour, setText } from "./dom.js";
import { Plot } from "./plot.js";

const ELEMENT_STEPS = [1, 2, 4, 8, 16, 32, 64, 128, 256];
const LONGEST_PS = 5000; // more digits would run into the axis's title

export function drawDelays({ delay_lines: lines }, predicted) {
  if (!predicted) return;
  const { set_ps: delays, wanted_ps: wanted, range_ps: range } = predicted.delays;
  const elements = [-0.6, delays.length - 0.4];
  const top = 1.18 * Math.max(range, ...delays, ...(wanted ?? [])) || 100;
  const [scale, unit] = top > LONGEST_PS ? [1000, "ns"] : [1, "ps"];
  const plot = new Plot(
    $("delays"),
    { range: elements, label: lines ? `Element (${lines} lines)` : "Element", steps: ELEMENT_STEPS },
    { range: [0, top], label: `Delay (${unit})`, scale },
  );
  plot.box(elements, [range, top], `${colour("caution")}14`);
  delays.forEach((delay, index) => {
    const sides = [index - 0.34, index + 0.34];
    if (delay === null) {
      plot.text("×", plot.x(index), plot.y(0) - 8, "center", colour("fault"));
      return;
    }
    plot.box(sides, [0, Math.max(delay, top / plot.height)], colour("bar"));
    if (wanted)
      plot.line(
        sides.map((x) => [x, wanted[index]]),
        colour("text"),
        { width: 2 },
      );
  });
  plot.line(
    elements.map((x) => [x, range]),
    colour("caution"),
    { width: 1, dash: [4, 3] },
  );
  plot.text("range", plot.left + 4, plot.y(range) - 7, "left", colour("caution"));
  if (wanted)
    plot.text("— designed", plot.left + plot.width - 4, plot.top + 7, "right", colour("text"));
  const span = `${Math.round(Math.max(...delays))} of ${Math.round(range)} ps`;
  setText($("delay-span"), span);
}
