// The options that hold for the whole beam: method, order of users, taper, focus and tuned codes.

import { $, bound, fixed, setText, signed } from "./dom.js";
import { METRES, NumberField } from "./fields.js";

const FOCUS_LIMITS_M = [0.001, 1e6];

export class Design {
  #bench;
  #beam;
  #focus;
  #tuned = null; // the latest tuned form of the beam that is shown

  constructor(bench, beam) {
    this.#bench = bench;
    this.#beam = beam;
    const on = (id, act) => $(id).addEventListener("change", ({ target }) => act(target));
    $("method").append(...bench.methods.map((name) => new Option(name)));
    $("taper").append(new Option("none", ""), ...bench.tapers.map((name) => new Option(name)));
    on("method", ({ value }) => beam.setMethod(value));
    on("taper", ({ value }) => beam.setOption("taper", value || null));
    on("assign", ({ checked }) => beam.setOption("assign", checked ? "best" : null));
    on("levelling", ({ checked }) => beam.setOption("levelling", checked ? null : false));
    this.#focus = new NumberField($("focus"), {
      ...METRES,
      isOptional: true,
      limits: () => FOCUS_LIMITS_M,
      accept: (focus) => beam.setOption("focus_m", focus),
    });
    on("use-tuned", ({ checked }) => beam.load(checked ? this.#tuned : { ...this.#tuned, tuned: null }));
    beam.addEventListener("change", () => this.#showOptions());
    this.#showOptions();
  }

  show(state, predicted) {
    const beam = this.#beam;
    const isShown = (form) => (beam.tuned ? form.tuned === beam.tuned : beam.isLike(form));
    this.#tuned = state.tuned.findLast(isShown) ?? null;
    $("tuned-choice").hidden = !this.#tuned;
    $("use-tuned").checked = Boolean(beam.tuned);
    setText($("tuned-label"), `Use the tuned codes of ${this.#tuned?.tuned}`);
    setText($("tuned-note"), predicted?.tuned ? tunedText(predicted) : "");
    setText($("focus-note"), focusText(beam.options.focus_m, this.#bench.probe_distance_m));
  }

  #showOptions() {
    const { options, isRainbow, users } = this.#beam;
    $("method").value = options.method;
    $("taper").value = options.taper ?? "";
    this.#focus.set(options.focus_m ?? null);
    $("assign").checked = options.assign === "best";
    $("levelling").checked = options.levelling !== false;
    $("focus").disabled = isRainbow;
    $("assign").disabled = isRainbow || (users.length < 2 && !options.assign);
  }
}

function tunedText({ tuned, beam }) {
  const nulls = tuned.null_db.map((depth, index) => {
    const [name, before] = [`null at ${signed(beam.nulls_deg[index])}°`, tuned.start_null_db[index]];
    if (depth === null) return `${name} out of the probe's reach`;
    const [from, to] = [tuned.start_null_below_noise, tuned.null_below_noise].map((is) => bound(is[index]));
    return `${name} from ${from}${fixed(before, 1)} to ${to}${fixed(depth, 1, " dB")}`;
  });
  const change = (tuned.gain_change_db < 0 ? "" : "+") + fixed(tuned.gain_change_db, 2, " dB");
  const gain = `gain ${change}${tuned.is_gain_swept ? "" : " (partly predicted)"}`;
  const origin = tuned.simulated ? "Simulated" : "Measured";
  return `${origin}: ${[...nulls, gain].join("; ")}. Predictions are of the beam before tuning.`;
}

function focusText(focus, probe) {
  if (focus == null || focus === probe) return "";
  const where = probe === null ? "in the far field" : `${probe} m away`;
  return `Curves and gains are predicted at the focus. The probe is ${where}, and sweeps are compared with a prediction for there.`;
}
