// The table of users: typed directions and edges, and each user's gain.

import { $, capitalised, chip, element, fixed, setText, signed } from "./dom.js";
import { frequencyAxis } from "./plot.js";

const BESIDE_DEG = 0.2;

export class Users {
  #beam;
  #axis;
  #rows = [];

  /** `onInvalid` is called when a typed value is refused; the field then says why. */
  constructor(bench, beam, onInvalid) {
    this.#beam = beam;
    this.#axis = frequencyAxis(bench);
    this.onInvalid = onInvalid;
    setText($("edge-unit"), this.#axis.unit);
    $("method").append(...bench.methods.map((name) => new Option(name)));
    $("method").addEventListener("change", () => beam.setMethod($("method").value));
    $("add-user").addEventListener("click", () => beam.add());
    $("equal-subbands").addEventListener("click", () => beam.equalise());
    beam.addEventListener("change", () => this.#showBeam());
    this.#showBeam();
  }

  showFigures(predicted, swept, origin) {
    const isPerUser = !this.#beam.isRainbow && predicted?.gain_db.length === this.#rows.length;
    this.#rows.forEach((row, index) => {
      const at = (values) => (isPerUser ? values?.[index] : null);
      setText(row.predicted, fixed(at(predicted?.gain_db), 1));
      setText(row.swept, fixed(at(swept?.gain_db), 1));
      row.predicted.title = `Efficiency ${fixed(at(predicted?.efficiency_pct), 1, " %")}`;
      row.swept.title = `Peak at ${fixed(at(swept?.peak_deg), 1, "°")}`;
    });
    setText($("read-at"), isPerUser && swept ? readElsewhere(swept) : "");
    setText($("swept-heading"), capitalised(swept?.gain_name ?? origin));
    setText($("efficiency"), fixed(predicted?.mean_efficiency_pct, 1, " %"));
    setText($("difference"), fixed(swept?.rms_difference_db, 2, " dB rms"));
  }

  #showBeam() {
    const beam = this.#beam;
    if (this.#rows.length !== beam.angles.length) {
      this.#rows = beam.angles.map((_, index) => this.#row(index));
      $("users").replaceChildren(...this.#rows.map((row) => row.node));
    }
    this.#rows.forEach(({ angle, edge, remove }, index) => {
      angle.value = beam.angles[index];
      edge.value = Number((beam.edges[index + 1] / this.#axis.scale).toPrecision(6));
      edge.disabled = index === this.#rows.length - 1;
      edge.hidden = beam.isRainbow;
      remove.disabled = !beam.canRemove;
      for (const field of [angle, edge]) field.setCustomValidity("");
    });
    $("method").value = beam.method;
    $("add-user").disabled = !beam.canAdd;
    $("equal-subbands").disabled = beam.isEqual;
  }

  #row(index) {
    const beam = this.#beam;
    const user = `user ${index + 1}`;
    const angle = this.#field(`Angle of ${user}`, { scale: 1, unit: "degrees" }, () => [-90, 90]);
    const edge = this.#field(`Upper edge of ${user}`, this.#axis, () => beam.edgeLimits(index));
    const remove = element("button", { class: "link", "aria-label": `Remove ${user}` }, "×");
    angle.addEventListener("accept", ({ detail }) => beam.setAngle(index, detail));
    edge.addEventListener("accept", ({ detail }) => beam.setEdge(index, detail));
    remove.addEventListener("click", () => beam.remove(index));
    const [predicted, swept] = [
      element("span", { class: "gain" }),
      element("span", { class: "gain" }),
    ];
    const cells = [chip(index), angle, edge, predicted, swept, remove];
    const node = element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
    return { node, angle, edge, remove, predicted, swept };
  }

  /** A value past the limits is refused, never clipped. Any other is sent as "accept". */
  #field(label, { scale, unit }, limits) {
    const field = element("input", { type: "number", step: "any", "aria-label": label });
    field.addEventListener("change", () => {
      const value = Number((field.valueAsNumber * scale).toPrecision(14));
      const [low, high] = limits();
      if (low <= value && value <= high) {
        field.dispatchEvent(new CustomEvent("accept", { detail: value }));
      } else {
        field.setCustomValidity(`Give ${signed(low / scale)} to ${signed(high / scale)} ${unit}.`);
        this.onInvalid();
      }
    });
    return field;
  }
}

/** Say where a gain was read beside its target, or it would pass for a loss. */
function readElsewhere({ read_at_deg: readAt, beam }) {
  const places = readAt.flatMap((angle, index) => {
    const isBeside = angle !== null && Math.abs(angle - beam.angles_deg[index]) > BESIDE_DEG;
    return isBeside ? [`user ${index + 1} at ${signed(angle)}°`] : [];
  });
  return places.length ? `Read at the nearest scanned angle: ${places.join(", ")}.` : "";
}
