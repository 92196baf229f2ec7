// The handles over the map: sliders for the direction of each user and null, and each subband edge.

import { clamp } from "./beam.js";
import { $, chip, colour, element, nullChip, userColour } from "./dom.js";
import { ANGLE_AXIS, fraction, frequencyAxis } from "./plot.js";

const KEY_STEPS = {
  ArrowRight: 1,
  ArrowUp: 1,
  ArrowLeft: -1,
  ArrowDown: -1,
  PageUp: 10,
  PageDown: -10,
};
const DRAG_STEP_DEG = 0.5;
const RAINBOW_END_SHARE = 0.12;

export class Handles {
  #beam;
  #axis;
  #users = [];
  #nulls = [];
  #edges = [];

  constructor(bench, beam) {
    this.#beam = beam;
    this.#axis = frequencyAxis(bench);
  }

  draw({ left, top, width, height }) {
    const box = { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` };
    Object.assign($("handles").style, box);
    const beam = this.#beam;
    if (this.#users.length !== beam.users.length || this.#nulls.length !== beam.nulls.length) {
      this.#build();
    }
    const levels = beam.width ? beam.edges.map((hz) => fraction(this.#axis.range, hz)) : [0, 1];
    this.#nulls.forEach((handle, index) => {
      place(handle, beam.nulls[index].angle, [0, 1]);
      handle.classList.toggle("is-off-plot", !beam.isInPlots(beam.nulls[index]));
    });
    this.#users.forEach((handle, index) => {
      const end = index * (1 - RAINBOW_END_SHARE);
      const span = beam.isRainbow
        ? [end, end + RAINBOW_END_SHARE]
        : levels.slice(beam.subbandOf(index));
      place(handle, beam.users[index].angle, span);
    });
    this.#edges.forEach((handle, index) => {
      const hz = beam.edges[index + 1];
      const text = `${Number((hz / this.#axis.scale).toPrecision(6))} ${this.#axis.unit}`;
      handle.hidden = beam.isRainbow;
      handle.style.top = percent(1 - levels[index + 1]);
      handle.firstChild.textContent = text;
      describe(handle, hz, beam.edgeLimits(index), text);
    });
  }

  #build() {
    const beam = this.#beam;
    this.#users = beam.users.map((_, index) =>
      this.#directionHandle("user", index, chip(index), userColour(index)),
    );
    this.#nulls = beam.nulls.map((_, index) =>
      this.#directionHandle("null", index, nullChip(index), colour("text")),
    );
    this.#edges = beam.users.slice(1).map((_, index) => this.#edgeHandle(index));
    $("handles").replaceChildren(...this.#users, ...this.#nulls, ...this.#edges);
  }

  #directionHandle(kind, index, mark, style) {
    const direction = () => this.#beam[`${kind}s`][index];
    const label = `Direction of ${kind} ${index + 1}`;
    const node = element("div", { class: `direction-handle ${kind}`, "aria-label": label }, mark);
    node.style.setProperty("--colour", style);
    return slider(node, {
      value: () => direction().angle,
      limits: () => ANGLE_AXIS.range,
      set: (angle) => this.#beam.aim(direction(), { angle }),
      moved: (right) => (180 * right) / $("handles").clientWidth,
      dragStep: DRAG_STEP_DEG,
      keyStep: 1,
    });
  }

  #edgeHandle(index) {
    const beam = this.#beam;
    const label = `Edge between subbands ${index + 1} and ${index + 2}`;
    const attributes = {
      class: "edge-handle",
      "aria-label": label,
      "aria-orientation": "vertical",
    };
    return slider(element("div", attributes, element("span")), {
      value: () => beam.edges[index + 1],
      limits: () => beam.edgeLimits(index),
      set: (hz) => beam.setEdge(index, hz),
      moved: (_, down) => (-beam.width * down) / $("handles").clientHeight,
      dragStep: beam.edgeStep,
      keyStep: beam.edgeStep,
    });
  }
}

/** Make a node follow the pointer and the arrow keys. `moved` turns pixels into its units. */
function slider(node, { value, limits, set, moved, dragStep, keyStep }) {
  const moveTo = (wanted) => {
    const next = clamp(Number(wanted.toFixed(6)), ...limits());
    if (next !== value()) set(next);
  };
  let start = null;
  node.setAttribute("role", "slider");
  node.tabIndex = 0;
  node.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    start = { x: event.clientX, y: event.clientY, value: value() };
    node.setPointerCapture(event.pointerId);
  });
  node.addEventListener("pointermove", (event) => {
    if (!start) return;
    const change = moved(event.clientX - start.x, event.clientY - start.y);
    moveTo(change ? Math.round((start.value + change) / dragStep) * dragStep : start.value);
  });
  node.addEventListener("lostpointercapture", () => (start = null));
  node.addEventListener("keydown", (event) => {
    if (!(event.key in KEY_STEPS)) return;
    event.preventDefault();
    moveTo(value() + KEY_STEPS[event.key] * keyStep * (event.shiftKey ? 0.1 : 1));
  });
  return node;
}

function place(handle, angle, [low, high]) {
  handle.style.left = percent(fraction(ANGLE_AXIS.range, angle));
  handle.style.bottom = percent(low);
  handle.style.height = percent(high - low);
  describe(handle, angle, ANGLE_AXIS.range, `${angle}°`);
}

function describe(handle, value, [low, high], text) {
  const values = {
    ariaValueNow: value,
    ariaValueMin: low,
    ariaValueMax: high,
    ariaValueText: text,
  };
  Object.assign(handle, values);
}

const percent = (share) => `${100 * share}%`;
