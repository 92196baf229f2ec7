// Fields for numbers. The server reads them with the command line's parser, because a browser's own
// number field drops what it does not like: it turns "2,5" into 25, and "−30" into 30.

import { post } from "./api.js";
import { $, signed } from "./dom.js";
import { explain } from "./remote.js";

export const DEGREES = { scale: 1, unit: "deg" };
export const DECIBELS = { scale: 1, unit: "dB" };
export const METRES = { scale: 1, unit: "m" };

const reading = new Set(); // a promise for each field whose text is with the server

/** Fires "change" when a field has been read or refused. */
export const fields = new EventTarget();

/** Wait until all that was typed has been taken or refused. */
export const allRead = () => Promise.all(reading);

export const refusedIn = (node) => [...node.querySelectorAll("input:invalid")];
export const refusedInBeam = () => [$("beam"), $("links")].flatMap(refusedIn);

export class NumberField {
  value = null; // in hertz, degrees or metres
  #options;
  #isTyped = false; // the text is the user's, and has not become `value`
  #edits = 0;

  /** A value past `limits()` is refused, never clipped. `accept` gets any other. */
  constructor(node, options) {
    this.node = node;
    this.#options = options;
    Object.assign(node, { type: "text", autocomplete: "off", spellcheck: false });
    node.classList.add("number");
    node.addEventListener("input", () => {
      this.#isTyped = true;
      this.#edits++;
    });
    node.addEventListener("change", () => {
      const read = this.#read().finally(() => reading.delete(read));
      reading.add(read);
    });
  }

  /** Show a value. What the user has typed stays, unless the value has changed in another way. */
  set(value) {
    if (this.#isTyped && value === this.value) return;
    this.value = value;
    this.#isTyped = false;
    this.node.value = value === null ? "" : this.#shown(value);
    this.node.setCustomValidity("");
  }

  #shown(value) {
    const { scale } = this.#options;
    return scale === 1 ? value : Number((value / scale).toPrecision(6));
  }

  async #read() {
    const { unit, limits, accept, isOptional } = this.#options;
    const [text, edits] = [this.node.value.trim(), this.#edits];
    let value = null;
    let refusal = "";
    try {
      if (text || !isOptional) {
        ({ value } = await post("number", { text, unit }));
        const [low, high] = limits();
        const range = [low, high].map((limit) => signed(this.#shown(limit))).join(" to ");
        if (value < low || value > high) refusal = `Give ${range} ${unit}.`;
      }
    } catch (error) {
      refusal = explain(error);
    }
    if (edits !== this.#edits || !this.node.isConnected) return; // newer text has its own turn
    this.node.setCustomValidity(refusal);
    if (!refusal) {
      this.#isTyped = false;
      this.set(value);
      accept(value);
    }
    fields.dispatchEvent(new Event("change"));
  }
}
