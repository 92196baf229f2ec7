// A canvas with axes, drawn in the units of its data.

import { colour, signed } from "./dom.js";

const FONT = `11px ${getComputedStyle(document.documentElement).fontFamily}`;

// The map shares its frequency axis with the plot beside it, and its angles with the one below.
const MARGIN = { left: 52, right: 10, top: 10, bottom: 34 };
export const WITH_COLOUR_BAR = { ...MARGIN, right: 48 };
export const ANGLE_AXIS = { range: [-90, 90], label: "Angle (°)", steps: [15, 30, 45, 90] };

export function frequencyAxis(bench) {
  const [scale, unit] = bench.high_hz >= 1e9 ? [1e9, "GHz"] : [1e6, "MHz"];
  const { low_hz: low, high_hz: high } = bench;
  // One tone is drawn as a strip, with no scale.
  if (high === low) return { range: [low - 1, low + 1], label: "", scale, unit, isBare: true };
  return { range: [low, high], label: `Frequency (${unit})`, scale, unit };
}

export class Plot {
  /** Clear the canvas. An axis is {range, label}, and may have a `scale` and its own `steps`. */
  constructor(canvas, xAxis, yAxis, margin = MARGIN) {
    const { clientWidth, clientHeight } = canvas;
    canvas.width = Math.round(clientWidth * devicePixelRatio);
    canvas.height = Math.round(clientHeight * devicePixelRatio);
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = FONT;
    this.pen.lineJoin = "round";
    this.left = margin.left;
    this.top = margin.top;
    this.width = clientWidth - margin.left - margin.right;
    this.height = clientHeight - margin.top - margin.bottom;
    this.x = (value) => this.left + this.width * fraction(xAxis.range, value);
    this.y = (value) => this.top + this.height * (1 - fraction(yAxis.range, value));
    this.#drawAxes(xAxis, yAxis);
  }

  /** Join points [x, y]. One with an unknown value breaks the line. */
  line(points, style, { width = 1.5, dash = [] } = {}) {
    this.inside((pen) => {
      let isDown = false;
      for (const [x, y] of points) {
        const isKnown = x != null && y != null;
        if (isKnown) pen[isDown ? "lineTo" : "moveTo"](this.x(x), this.y(y));
        isDown = isKnown;
      }
      Object.assign(pen, { strokeStyle: style, lineWidth: width });
      pen.setLineDash(dash);
      pen.stroke();
    });
  }

  dots(points, style, radius) {
    this.inside((pen) => {
      for (const [x, y] of points.filter((point) => !point.includes(null))) {
        pen.moveTo(this.x(x) + radius, this.y(y));
        pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
      }
      pen.fillStyle = style;
      pen.fill();
    });
  }

  box([x0, x1], [y0, y1], style) {
    this.inside((pen) => {
      pen.fillStyle = style;
      pen.fillRect(this.x(x0), this.y(y0), this.x(x1) - this.x(x0), this.y(y1) - this.y(y0));
    });
  }

  /** Write at a place given in pixels. */
  text(text, x, y, align = "center", style = colour("dim")) {
    Object.assign(this.pen, { fillStyle: style, textAlign: align, textBaseline: "middle" });
    this.pen.fillText(text, x, y);
  }

  /** Write on a dark ground, to be read over data. */
  tag(text, x, y, style = colour("text")) {
    this.pen.fillStyle = `${colour("page")}d0`;
    this.pen.fillRect(x, y, this.pen.measureText(text).width + 12, 18);
    this.text(text, x + 6, y + 9.5, "left", style);
  }

  inside(draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(this.left, this.top, this.width, this.height);
    this.pen.clip();
    this.pen.beginPath();
    draw(this.pen);
    this.pen.restore();
  }

  #drawAxes(xAxis, yAxis) {
    const { pen, left, top, width, height } = this;
    this.box(xAxis.range, yAxis.range, colour("well"));
    for (const [value, label] of ticks(xAxis, width / 40)) {
      this.line(
        yAxis.range.map((y) => [value, y]),
        colour("grid"),
        { width: 1 },
      );
      this.text(label, this.x(value), top + height + 11);
    }
    for (const [value, label] of ticks(yAxis, height / 26)) {
      this.line(
        xAxis.range.map((x) => [x, value]),
        colour("grid"),
        { width: 1 },
      );
      this.text(label, left - 6, this.y(value), "right");
    }
    this.text(xAxis.label, left + width / 2, top + height + 27);
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text(yAxis.label, -top - height / 2, 7);
    pen.restore();
  }
}

export const fraction = ([low, high], value) => (value - low) / (high - low);

/** Return [value, label] at round values, no more of them than there is room for. */
export function ticks({ range, scale = 1, steps, isBare }, room) {
  if (isBare) return [];
  const [low, high] = range.map((end) => end / scale);
  const least = (high - low) / Math.max(room, 2);
  const choices = steps ?? [1, 2, 5, 10].map((step) => step * 10 ** Math.floor(Math.log10(least)));
  const step = choices.find((choice) => choice >= least) ?? choices.at(-1);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const found = [];
  for (let count = Math.ceil(low / step - 1e-9); count <= high / step + 1e-9; count++) {
    found.push([count * step * scale, signed((count * step).toFixed(digits))]);
  }
  return found;
}
