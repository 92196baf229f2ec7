// The page's view of the server: its state, the prediction of a form, and the latest sweeps.

import { Refusal, coalesced, get, post } from "./api.js";

const BUSY_POLL_MS = 120;
const IDLE_POLL_MS = 700;
const GONE =
  "ttdctl ui does not answer, so this page can neither see nor stop the bench. Look at its terminal.";

/** Fires "change" whenever a field changes. */
export class Remote extends EventTarget {
  predicted = null;
  refusal = null; // why the form has no prediction
  overlay = null;
  #form;
  #lost = null;
  #refused = null;
  #starting = null; // an operation that is on its way to the server
  #wake = () => {}; // cuts short the wait for the next poll

  /** `form` returns the page's controls, as the server takes them. */
  constructor(state, form) {
    super();
    this.state = state;
    this.#form = form;
  }

  get isBusy() {
    return this.#starting !== null || this.state.job?.status === "running";
  }

  get isLost() {
    return this.#lost !== null;
  }

  get trouble() {
    return this.#lost ?? this.#refused;
  }

  predict = coalesced(async () => {
    try {
      this.predicted = await post("preview", this.#form());
      this.refusal = null;
    } catch (error) {
      this.refusal = explain(error);
    }
    this.#changed();
  });

  async watch() {
    this.predict();
    if (this.state.overlay) this.#fetchOverlay();
    for (;;) {
      await new Promise((wake) => {
        this.#wake = wake;
        setTimeout(wake, this.isBusy ? BUSY_POLL_MS : IDLE_POLL_MS);
      });
      try {
        const state = await get("state");
        if (this.isLost) this.predict();
        this.#lost = null;
        this.#take(state);
      } catch (error) {
        this.#lost = explain(error);
      }
      this.#changed();
    }
  }

  async start(route, data = this.#form()) {
    this.#starting = this.#send(route, data);
    this.#changed();
    await this.#starting;
    this.#starting = null;
    if (this.isBusy) this.#wake();
    this.#changed();
  }

  async stop() {
    // A Stop may overtake the request that it is meant for, so it is then sent again.
    const starting = this.#starting;
    await this.#send("stop");
    if (starting) await starting.then(() => this.#send("stop"));
    this.#changed();
  }

  /** Forget that a press was refused. */
  dismiss() {
    this.#refused = null;
  }

  async #send(route, data) {
    this.#refused = null;
    try {
      this.#take(await post(route, data));
    } catch (error) {
      this.#refused = explain(error);
    }
  }

  #take(state) {
    const before = this.state;
    if (state.revision < before.revision) return;
    this.state = state;
    const differs = (part) => JSON.stringify(part(state)) !== JSON.stringify(part(before));
    if (differs(({ job }) => job?.status)) this.#refused = null;
    if (differs(({ overlay }) => overlay)) this.#fetchOverlay();
    // The codes follow the calibration, and the command lines name the next free files.
    // The users' figures follow the latest sweeps toward them.
    const isStale = differs(({ calibration, saved, swept_users: file }) => [calibration, saved.length, file]);
    if (isStale) this.predict();
  }

  #fetchOverlay = coalesced(async () => {
    try {
      // A lost signal can put every sweep in doubt, those already drawn too.
      this.overlay = this.state.overlay && (await get("overlay"));
    } catch (error) {
      if (this.state.overlay) this.#refused = explain(error);
    }
    this.#changed();
  });

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}

export const explain = (error) => (error instanceof Refusal ? error.message : GONE);
