// The controls that reach the hardware: Apply, Live, Measure, Calibrate, Tune, Link, Track and Stop.

import { $, note, setChildren, setText, signed } from "./dom.js";
import { DEGREES, NumberField, allRead, fields, refusedIn, refusedInBeam } from "./fields.js";
import { recall, remember } from "./memory.js";

export class Controls {
  #bench;
  #beam;
  #remote;
  #scan = {}; // its fields, by the names that the server takes
  #isLiveDue = false; // an edit is waiting for the live switch to write it
  #jobSeen;
  #stops = 0;
  #started = "measure"; // the last operation that this page began
  #pressed = null; // the button that had the focus when it was disabled

  /** `lastScan` is the last scan that any page measured. Values typed in this tab override it. */
  constructor(bench, beam, lastScan) {
    this.#bench = bench;
    this.#beam = beam;
    for (const name of Object.keys(bench.recipes)) {
      $("recipe").append(new Option(name, name, false, name === "default"));
    }
    const typed = recall("scan");
    const scan = lastScan ?? (bench.sweeps_beam ? bench.beam_sweep : bench.scan);
    const limits = { first: [-90, 90], last: [-90, 90], step: [bench.min_step_deg, 180] };
    for (const id of Object.keys(limits)) {
      const options = { ...DEGREES, limits: () => limits[id], accept: () => this.#scanEdited() };
      const name = `${id}_deg`;
      this.#scan[name] = new NumberField($(id), options);
      this.#scan[name].set(typed?.[name] ?? scan[name]);
    }
    if (bench.scan === null) $("scan").querySelector("[value=table]").remove();
    $("scan").value = typed?.scan ?? "none";
    if ($("scan").selectedIndex < 0) $("scan").value = bench.sweeps_beam ? "beam" : "table";
  }

  form() {
    const scan = $("scan").value ? this.#scanValues() : null;
    const isByBeam = $("scan").value === "beam";
    const others = { recipe: $("recipe").value, track_sweeps: Number($("track-sweeps").value) };
    return { beam: this.#beam.form(), scan, sweep_beam: isByBeam, ...others };
  }

  connect(remote) {
    this.#remote = remote;
    this.#jobSeen = remote.state.job?.number;
    const on = (id, type, act) => $(id).addEventListener(type, act);
    const stop = () => {
      $("live").checked = false;
      this.#stops++;
      remote.stop();
    };
    on("stop", "click", stop);
    addEventListener("keydown", (event) => event.key === "Escape" && stop());
    for (const route of ["apply", "measure", "calibrate", "tune", "link", "track"]) {
      on(route, "click", () => this.#press(route));
    }
    on("interrupted", "click", ({ target: { dataset } }) => {
      if (!dataset.file) return;
      $("live").checked = false;
      remote.start("resume", { file: dataset.file });
    });
    on("restore", "click", () => {
      const form = recall("before-sweep");
      remember("before-sweep", null);
      this.#beam.load(form);
      $("apply").focus();
    });
    on("at-zero", "click", () => {
      this.#pressed = $(this.#started); // this button is about to go, and would drop the focus
      $("at-zero").blur();
      remote.start("at-zero", {});
    });
    on("use-calibration", "change", ({ target }) => {
      $("live").checked = false;
      remote.start("use-calibration", { on: target.checked });
    });
    on("recipe", "change", remote.predict);
    on("track-sweeps", "change", remote.predict);
    on("scan", "change", () => this.#scanEdited());
    const edited = () => {
      this.#isLiveDue = true;
      remote.predict();
    };
    on("live", "change", () => {
      remote.dismiss();
      edited();
    });
    this.#beam.addEventListener("change", edited);
    remote.addEventListener("change", () => this.#followJob());
    fields.addEventListener("change", () => this.#followJob());
  }

  show(swept) {
    const { isBusy, isLost, refusal, predicted, state } = this.#remote;
    const { why_no_sweeps: whyNoSweeps } = this.#bench;
    const focused = document.activeElement;
    $("scan-fields").disabled = !$("scan").value;
    const invalid = refusedIn(document);
    const isOccupied = isBusy || isLost;
    const isBeamBad = refusal !== null || refusedInBeam().length > 0;
    $("apply").disabled = isOccupied || isBeamBad || $("live").checked;
    $("live").disabled = (isOccupied || isBeamBad) && !$("live").checked;
    $("measure").disabled = isOccupied || isBeamBad || invalid.length > 0 || whyNoSweeps !== null;
    const { recipes: whyNot, tune: whyNoTuning } = state.refusals;
    for (const option of $("recipe").options) {
      option.disabled = option.value in whyNot;
      option.title = whyNot[option.value] ?? this.#bench.recipes[option.value];
    }
    $("calibrate").disabled = isOccupied || $("recipe").value in whyNot;
    $("tune").disabled = isOccupied || isBeamBad || whyNoTuning !== null;
    $("link").disabled = isOccupied || isBeamBad || whyNoSweeps !== null || !predicted?.commands.link;
    $("track").disabled = isOccupied || refusedIn($("links")).length > 0 || whyNoSweeps !== null;
    setText($("calibrate-note"), whyNoSweeps ? "" : (whyNot[$("recipe").value] ?? ""));
    setText($("tune-note"), (whyNoSweeps ? null : whyNoTuning) ?? "by measuring");
    $("restore").hidden = recall("before-sweep") === null;
    $("use-calibration").disabled = isOccupied;
    this.#keepFocus(focused);
    if (!isBusy) $("use-calibration").checked = Boolean(state.calibration?.in_use);
    setText($("measure-note"), whyNoSweeps ?? this.#scanNote());
    setChildren($("problems"), [
      ...invalid.map((field) => note(`${field.ariaLabel}: ${field.validationMessage}`, "fault")),
      ...(swept?.dead ?? []).map((text) => note(text, "fault")),
      ...(refusal
        ? [note(refusal, "fault")]
        : (predicted?.warnings ?? []).map((text) => note(text, "caution"))),
    ]);
  }

  /** The click may itself have ended the typing in a field, so wait until that has been read. */
  async #press(route) {
    const stops = this.#stops;
    await allRead();
    if ($(route).disabled || stops !== this.#stops) return;
    $("live").checked = false; // or edits made meanwhile would be written when it ends
    if (route === "measure" && $("scan").value === "beam") this.#aimAtTheProbe();
    if (route !== "apply") this.#started = route;
    this.#remote.start(route);
  }

  #scanValues() {
    return Object.fromEntries(Object.entries(this.#scan).map(([name, { value }]) => [name, value]));
  }

  #scanEdited() {
    remember("scan", { scan: $("scan").value, ...this.#scanValues() });
    this.#remote.predict();
  }

  #scanNote() {
    const probe = `the probe at ${signed(this.#bench.probe_deg)}°`;
    if (!$("scan").value) return `One sweep, with ${probe}.`;
    if ($("scan").value === "beam") {
      return `Steers one beam past ${probe}. The page then shows the beam that points there.`;
    }
    if (!this.#beam.users.some(({ elevation }) => elevation)) return "";
    return this.#bench.can_tilt
      ? "The scan is made at each user's elevation."
      : "This positioner cannot tilt, so the scan stays at 0° of elevation.";
  }

  /** A sweep of the beam traces the pattern of the one beam that points at the probe. */
  #aimAtTheProbe() {
    const { method, taper, focus_m, levelling } = this.#beam.options;
    const options = { method: this.#beam.isRainbow ? "hdb" : method, taper, focus_m, levelling };
    const form = { angles_deg: [this.#bench.probe_deg], ...options };
    if (!this.#beam.isLike(form)) remember("before-sweep", this.#beam.form());
    this.#beam.load(form);
  }

  /** A control loses the focus while it is disabled. Give it back, unless it has moved on. */
  #keepFocus(focused) {
    if (focused !== document.body) this.#pressed = focused?.disabled ? focused : null;
    if (this.#pressed && !this.#pressed.disabled) {
      this.#pressed.focus({ preventScroll: true });
      this.#pressed = null;
    }
  }

  /** Act on a job's end. Anything but a clean write ends live mode, which else writes the edit. */
  #followJob() {
    const remote = this.#remote;
    const { job } = remote.state;
    if (job && job.status !== "running" && job.number !== this.#jobSeen) {
      this.#jobSeen = job.number;
      if (job.status !== "done" || job.kind !== "apply") $("live").checked = false;
      const tuned = job.kind === "tune" && job.status === "done" && remote.state.tuned.at(-1);
      if (tuned && this.#beam.isLike(tuned)) this.#beam.load(tuned);
    }
    if (remote.trouble || refusedInBeam().length) $("live").checked = false;
    if ($("live").checked && this.#isLiveDue && !remote.isBusy) {
      this.#isLiveDue = false;
      remote.start("apply");
    }
  }
}
