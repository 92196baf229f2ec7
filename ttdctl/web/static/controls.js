// The controls that reach the hardware: Apply, Live, Measure, Calibrate and Stop.

import { $, note, setChildren, setText, signed } from "./dom.js";

const SCAN_FIELDS = ["first", "last", "step"];
const SCAN_KEY = "ttdctl-scan";

export class Controls {
  #bench;
  #beam;
  #remote;
  #isLiveDue = false; // an edit is waiting for the live switch to write it
  #jobSeen;
  #pressed = null; // the button that had the focus when it was disabled

  /** `lastScan` is the last that any page measured. What was typed in this one comes first. */
  constructor(bench, beam, lastScan) {
    this.#bench = bench;
    this.#beam = beam;
    for (const [name, title] of Object.entries(bench.recipes)) {
      $("recipe").append(
        Object.assign(new Option(name, name, false, name === "default"), { title }),
      );
    }
    const typed = JSON.parse(sessionStorage.getItem(SCAN_KEY));
    const scan = lastScan ?? bench.scan;
    for (const id of SCAN_FIELDS) $(id).value = (scan && (typed?.[id] ?? scan[`${id}_deg`])) ?? "";
    $("step").min = bench.min_step_deg;
    $("scan").checked = bench.scan !== null && (typed?.isOn ?? true);
    $("scan").disabled = $("scan-fields").hidden = bench.scan === null;
  }

  form() {
    const isScan = $("scan").checked && SCAN_FIELDS.every((id) => $(id).validity.valid);
    const fields = SCAN_FIELDS.map((id) => [`${id}_deg`, $(id).valueAsNumber]);
    const scan = isScan ? Object.fromEntries(fields) : null;
    return { beam: this.#beam.form(), scan, recipe: $("recipe").value };
  }

  connect(remote) {
    this.#remote = remote;
    this.#jobSeen = remote.state.job?.number;
    const on = (id, type, act) => $(id).addEventListener(type, act);
    const stop = () => {
      $("live").checked = false;
      remote.stop();
    };
    on("stop", "click", stop);
    addEventListener("keydown", (event) => event.key === "Escape" && stop());
    on("apply", "click", () => remote.start("apply"));
    for (const route of ["measure", "calibrate"]) {
      on(route, "click", () => {
        $("live").checked = false; // or edits made meanwhile would be written when it ends
        remote.start(route);
      });
    }
    on("use-calibration", "change", ({ target }) => {
      $("live").checked = false;
      remote.start("use-calibration", { on: target.checked });
    });
    for (const id of ["scan", "recipe", ...SCAN_FIELDS]) on(id, "change", remote.predict);
    for (const id of ["scan", ...SCAN_FIELDS]) on(id, "input", rememberScan);
    const edited = () => {
      this.#isLiveDue = true;
      remote.predict();
    };
    on("live", "change", () => {
      remote.dismiss();
      edited();
    });
    this.#beam.addEventListener("change", edited);
    remote.addEventListener("change", () => this.#followLive());
  }

  show() {
    const { isBusy, isLost, refusal, predicted, state } = this.#remote;
    const { why_no_sweeps: whyNoSweeps, probe_deg: probe } = this.#bench;
    const focused = document.activeElement;
    $("scan-fields").disabled = !$("scan").checked;
    const invalid = [...document.querySelectorAll("input:invalid")];
    const isOccupied = isBusy || isLost;
    const isBeamBad = refusal !== null || $("users").contains(invalid[0] ?? null);
    $("apply").disabled = isOccupied || isBeamBad || $("live").checked;
    $("live").disabled = isOccupied && !$("live").checked;
    $("measure").disabled = isOccupied || isBeamBad || invalid.length > 0 || whyNoSweeps !== null;
    $("calibrate").disabled = isOccupied || whyNoSweeps !== null;
    $("use-calibration").disabled = isOccupied;
    this.#keepFocus(focused);
    if (!isBusy) $("use-calibration").checked = Boolean(state.calibration?.in_use);
    const lone = $("scan").checked ? "" : `One sweep, with the probe at ${signed(probe)}°.`;
    setText($("measure-note"), whyNoSweeps ?? lone);
    setChildren($("problems"), [
      ...invalid.map((field) => note(`${field.ariaLabel}: ${field.validationMessage}`, "fault")),
      ...(refusal
        ? [note(refusal, "fault")]
        : (predicted?.warnings ?? []).map((text) => note(text, "caution"))),
    ]);
  }

  /** A control loses the focus while it is disabled. Give it back, unless it has moved on. */
  #keepFocus(focused) {
    if (focused !== document.body) this.#pressed = focused?.disabled ? focused : null;
    if (this.#pressed && !this.#pressed.disabled) {
      this.#pressed.focus({ preventScroll: true });
      this.#pressed = null;
    }
  }

  /** Write the latest edit once the bench is free. Anything but a clean write ends live mode. */
  #followLive() {
    const remote = this.#remote;
    const { job } = remote.state;
    if (job && job.status !== "running" && job.number !== this.#jobSeen) {
      this.#jobSeen = job.number;
      if (job.status !== "done" || job.kind !== "apply") $("live").checked = false;
    }
    if (remote.trouble) $("live").checked = false;
    if ($("live").checked && this.#isLiveDue && !remote.isBusy) {
      this.#isLiveDue = false;
      remote.start("apply");
    }
  }
}

function rememberScan() {
  const fields = Object.fromEntries(SCAN_FIELDS.map((id) => [id, $(id).value]));
  sessionStorage.setItem(SCAN_KEY, JSON.stringify({ ...fields, isOn: $("scan").checked }));
}
