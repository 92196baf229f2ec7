// The table of users and nulls: typed directions and edges, and the level toward each.

import { $, bound, capitalised, chip, element, fixed, nullChip, setText, signed } from "./dom.js";
import { DEGREES, NumberField } from "./fields.js";
import { frequencyAxis } from "./plot.js";

const BESIDE_DEG = 0.2;

export class Users {
  #beam;
  #axis;
  #users = [];
  #nulls = [];
  #shownOrder = "";

  constructor(bench, beam) {
    this.#beam = beam;
    this.#axis = frequencyAxis(bench);
    setText($("edge-unit"), this.#axis.unit);
    $("add-user").addEventListener("click", () => beam.add());
    $("add-null").addEventListener("click", () => beam.addNull());
    $("equal-subbands").addEventListener("click", () => beam.equalise());
    beam.addEventListener("change", () => this.#showBeam());
    this.#showBeam();
  }

  showFigures(predicted, swept, origin) {
    const beam = this.#beam;
    if (this.#shownOrder !== this.#order()) this.#showEdges();
    const isPerUser = !beam.isRainbow && predicted?.gain_db.length === this.#users.length;
    this.#users.forEach((row, user) => {
      const at = (values) => (isPerUser ? values?.[beam.subbandOf(user)] : null);
      setText(row.predicted, fixed(at(predicted?.net_gain_db), 1));
      const linked = isPerUser && !swept ? predicted.links?.swept?.[user].net_gain_db : null;
      setText(row.swept, fixed(linked ?? at(swept?.net_gain_db ?? predicted?.tuned?.net_gain_db), 1));
      row.predicted.title = `Efficiency ${fixed(at(predicted?.efficiency_pct), 1, " %")}`;
      row.swept.title = `Peak at ${fixed(at(swept?.peak_deg), 1, "°")}`;
    });
    this.#nulls.forEach((row, index) => {
      const tuned = swept?.null_db[index] == null ? predicted?.tuned : null;
      const depth = (tuned ?? swept)?.null_db[index];
      setText(row.predicted, fixed(predicted?.null_db[index], 1));
      setText(row.swept, bound(tuned?.null_below_noise[index]) + fixed(depth, 1));
      row.predicted.title = row.swept.title = "Mean over the band, relative to the users";
    });
    setText($("read-at"), isPerUser && swept ? readElsewhere(swept, predicted.users) : "");
    setText($("swept-heading"), capitalised(swept?.origin ?? origin));
    setText($("efficiency"), fixed(predicted?.mean_efficiency_pct, 1, " %"));
    setText($("difference"), fixed(swept?.rms_difference_db, 2, " dB rms"));
    $("difference").parentNode.hidden = swept?.rms_difference_db == null;
  }

  #showBeam() {
    const beam = this.#beam;
    if (this.#users.length !== beam.users.length) {
      this.#users = beam.users.map((_, index) => this.#userRow(index));
      $("users").replaceChildren(...this.#users.map((row) => row.node));
    }
    if (this.#nulls.length !== beam.nulls.length) {
      this.#nulls = beam.nulls.map((_, index) => this.#nullRow(index));
      $("nulls").replaceChildren(...this.#nulls.map((row) => row.node));
    }
    const directions = [...beam.users, ...beam.nulls];
    [...this.#users, ...this.#nulls].forEach((row, index) => {
      for (const name of ["angle", "elevation"]) row[name].set(directions[index][name]);
      row.elevation.node.hidden = beam.isRainbow;
    });
    for (const { remove } of this.#users) remove.disabled = !beam.canRemove;
    this.#showEdges();
    $("add-user").disabled = !beam.canAdd;
    $("add-null").disabled = !beam.canAddNull;
    $("equal-subbands").disabled = beam.isEqual;
  }

  #order() {
    return this.#users.map((_, user) => this.#beam.subbandOf(user)).join();
  }

  #showEdges() {
    const beam = this.#beam;
    this.#shownOrder = this.#order();
    this.#users.forEach(({ edge }, user) => {
      const subband = beam.subbandOf(user);
      edge.set(beam.edges[subband + 1]);
      edge.node.disabled = subband === this.#users.length - 1;
      edge.node.hidden = beam.isRainbow;
    });
  }

  #userRow(user) {
    const beam = this.#beam;
    const name = `user ${user + 1}`;
    const edge = this.#field(
      `Upper edge of ${name}`,
      this.#axis,
      () => beam.edgeLimits(beam.subbandOf(user)),
      (hz) => beam.setEdge(beam.subbandOf(user), hz),
    );
    return this.#row(name, chip(user), edge, () => beam.users[user], () => {
      beam.remove(user);
      $("add-user").focus();
    });
  }

  #nullRow(index) {
    const beam = this.#beam;
    return this.#row(`null ${index + 1}`, nullChip(index), null, () => beam.nulls[index], () => {
      beam.removeNull(index);
      $("add-null").focus();
    });
  }

  #row(name, mark, edge, direction, onRemove) {
    const [angle, elevation] = ["angle", "elevation"].map((part) =>
      this.#field(
        `${capitalised(part)} of ${name}`,
        DEGREES,
        () => [-90, 90],
        (value) => this.#beam.aim(direction(), { [part]: value }),
      ),
    );
    const remove = element("button", { class: "link", "aria-label": `Remove ${name}` }, "×");
    remove.addEventListener("click", onRemove);
    const [predicted, swept] = [0, 1].map(() => element("span", { class: "gain" }));
    const cell = (content, attributes = {}) => element("td", attributes, content);
    const node = element(
      "tr",
      {},
      cell(mark),
      cell(angle.node),
      cell(elevation.node, { "data-needs": "planar" }),
      cell(edge?.node ?? "", { "data-needs": "band" }),
      ...[predicted, swept, remove].map((content) => cell(content)),
    );
    return { node, angle, elevation, edge, remove, predicted, swept };
  }

  #field(label, axis, limits, accept) {
    return new NumberField(element("input", { "aria-label": label }), { ...axis, limits, accept });
  }
}

/** Say when a gain was read beside its target, so that it is not mistaken for a loss. */
function readElsewhere({ read_at_deg: readAt, beam }, users) {
  const places = readAt.flatMap((angle, subband) => {
    const user = users[subband];
    const isBeside = angle !== null && Math.abs(angle - beam.angles_deg[user]) > BESIDE_DEG;
    return isBeside ? [`user ${user + 1} at ${signed(angle)}°`] : [];
  });
  return places.length ? `Read at the nearest scanned angle: ${places.join(", ")}.` : "";
}
