// The handles over the map: sliders for each user's direction and each subband edge.

import { clamp } from "./beam.js";
import { $, chip, element, userColour } from "./dom.js";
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
  #edges = [];

  constructor(bench, beam) {
    this.#beam = beam;
    this.#axis = frequencyAxis(bench);
  }

  draw({ left, top, width, height }) {
    const box = { left: `${left}px`, top: `${top}px`, width: `${width}px`, height: `${height}px` };
    Object.assign($("handles").style, box);
    const beam = this.#beam;
    if (this.#users.length !== beam.angles.length) this.#build();
    const levels = beam.edges.map((hz) => fraction(this.#axis.range, hz));
    this.#users.forEach((handle, index) => {
      const angle = beam.angles[index];
      const end = index * (1 - RAINBOW_END_SHARE);
      const [low, high] = beam.isRainbow ? [end, end + RAINBOW_END_SHARE] : levels.slice(index);
      handle.style.left = percent(fraction(ANGLE_AXIS.range, angle));
      handle.style.bottom = percent(low);
      handle.style.height = percent(high - low);
      describe(handle, angle, ANGLE_AXIS.range, `${angle}°`);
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
    this.#users = this.#beam.angles.map((_, index) => this.#userHandle(index));
    this.#edges = this.#beam.angles.slice(1).map((_, index) => this.#edgeHandle(index));
    $("handles").replaceChildren(...this.#users, ...this.#edges);
  }

  #userHandle(index) {
    const attributes = { class: "user-handle", "aria-label": `Direction of user ${index + 1}` };
    const handle = slider(element("div", attributes, chip(index)), {
      value: () => this.#beam.angles[index],
      limits: () => ANGLE_AXIS.range,
      set: (angle) => this.#beam.setAngle(index, angle),
      moved: (right) => (180 * right) / $("handles").clientWidth,
      dragStep: DRAG_STEP_DEG,
      keyStep: 1,
    });
    handle.style.setProperty("--colour", userColour(index));
    return handle;
  }

  #edgeHandle(index) {
    const beam = this.#beam;
    const label = `Edge between users ${index + 1} and ${index + 2}`;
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
