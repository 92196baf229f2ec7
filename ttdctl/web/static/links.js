// What each user gets: its SNR with one element is typed, and the rest follows from net gain.

import { post } from "./api.js";
import { $, capitalised, chip, element, fixed, setText } from "./dom.js";
import { DECIBELS, NumberField } from "./fields.js";
import { explain } from "./remote.js";

const SNR_LIMITS_DB = [-60, 100];
const DECIMALS = { net_gain_db: 1, snr_db: 1, bits_per_s_hz: 2, evm_pct: 1, mcs: 0, throughput_mbps: 0 };

/** Write one of a user's figures. A known SNR with no MCS is too low for any. */
export function figureText(figures, name) {
  const isTooLow = name === "mcs" && figures?.mcs === null && figures.snr_db !== null;
  return isTooLow ? "none" : fixed(figures?.[name], DECIMALS[name]);
}

export class Links {
  #beam;
  #rows = [];
  #edits = 0;

  /** `form` returns the page's controls, as the server takes them. */
  constructor(beam, form) {
    this.#beam = beam;
    $("fair-subbands").addEventListener("click", () => this.#makeFair(form()));
    beam.addEventListener("change", () => this.#showBeam());
    this.#showBeam();
  }

  show(predicted, origin) {
    const table = predicted?.links?.predicted.length === this.#rows.length ? predicted.links : null;
    this.#rows.forEach(({ cells }, user) => {
      for (const [name, cell] of Object.entries(cells)) {
        const expected = figureText(table?.predicted[user], name);
        if (!table?.swept) setText(cell, expected);
        else setText(cell, `${figureText(table.swept[user], name)} (${expected})`);
      }
    });
    const estimated = `${capitalised(origin)} gain of ${table?.file}; the rest is estimated from it`;
    let key = table?.swept ? `${estimated}. Predictions in brackets` : "Predicted";
    if (predicted?.tuned && !table?.swept) key = "Predicted, before tuning";
    setText($("links-key"), key);
    const { users, options } = this.#beam;
    $("fair-subbands").disabled = !table || users.length < 2 || Boolean(options.assign);
  }

  async #makeFair(form) {
    const edits = this.#edits;
    setText($("links-note"), "Fitting the subbands…");
    try {
      const { edges_hz: edges } = await post("fair-edges", form);
      setText($("links-note"), "");
      if (edits === this.#edits) this.#beam.setEdges(edges); // or they are of an earlier beam
    } catch (error) {
      setText($("links-note"), explain(error));
    }
  }

  #showBeam() {
    const beam = this.#beam;
    this.#edits++;
    setText($("links-note"), "");
    $("links-panel").hidden = beam.isRainbow;
    const users = beam.isRainbow ? [] : beam.users;
    if (this.#rows.length !== users.length) {
      this.#rows = users.map((_, user) => this.#row(user));
      $("links").replaceChildren(...this.#rows.map((row) => row.node));
    }
    this.#rows.forEach(({ snr }, user) => snr.set(beam.snrOf(user)));
  }

  #row(user) {
    const snr = new NumberField(element("input", { "aria-label": `Element SNR of user ${user + 1}` }), {
      ...DECIBELS,
      limits: () => SNR_LIMITS_DB,
      accept: (value) => this.#beam.aim(this.#beam.users[user], { snr: value }),
    });
    const cells = Object.fromEntries(Object.keys(DECIMALS).map((name) => [name, element("td")]));
    const first = [chip(user), snr.node].map((content) => element("td", {}, content));
    return { snr, cells, node: element("tr", {}, ...first, ...Object.values(cells)) };
  }
}
