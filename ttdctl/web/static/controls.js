// The controls that reach the hardware: Apply, Live, Measure, Calibrate, Tune and Stop.

import { $, note, setChildren, setText, signed } from "./dom.js";

const SCAN_FIELDS = ["first", "last", "step"];
const SCAN_KEY = "ttdctl-scan";

export class Controls {
  #bench;
  #beam;
  #remote;
  #isLiveDue = false; // an edit is waiting for the live switch to write it
  #jobSeen;
  #started = "measure"; // the last operation that this page began
  #pressed = null; // the button that had the focus when it was disabled

  /** `lastScan` is the last scan that any page measured. Values typed in this tab override it. */
  constructor(bench, beam, lastScan) {
    this.#bench = bench;
    this.#beam = beam;
    for (const [name, title] of Object.entries(bench.recipes)) {
      $("recipe").append(
        Object.assign(new Option(name, name, false, name === "default"), { title }),
      );
    }
    const typed = JSON.parse(sessionStorage.getItem(SCAN_KEY));
    const scan = lastScan ?? (bench.sweeps_beam ? bench.beam_sweep : bench.scan);
    for (const id of SCAN_FIELDS) $(id).value = typed?.[id] ?? scan[`${id}_deg`];
    $("step").min = bench.min_step_deg;
    if (bench.scan === null) $("scan").querySelector("[value=table]").remove();
    $("scan").value = typed?.scan ?? "none";
    if ($("scan").selectedIndex < 0) $("scan").value = bench.sweeps_beam ? "beam" : "table";
  }

  form() {
    const isScan = $("scan").value && SCAN_FIELDS.every((id) => $(id).validity.valid);
    const fields = SCAN_FIELDS.map((id) => [`${id}_deg`, $(id).valueAsNumber]);
    const scan = isScan ? Object.fromEntries(fields) : null;
    const isByBeam = $("scan").value === "beam";
    return { beam: this.#beam.form(), scan, sweep_beam: isByBeam, recipe: $("recipe").value };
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
    for (const route of ["measure", "calibrate", "tune"]) {
      on(route, "click", () => {
        $("live").checked = false; // or edits made meanwhile would be written when it ends
        if (route === "measure" && $("scan").value === "beam") this.#aimAtTheProbe();
        this.#started = route;
        remote.start(route);
      });
    }
    on("at-zero", "click", () => {
      this.#pressed = $(this.#started); // this button is about to go, and would drop the focus
      $("at-zero").blur();
      remote.start("at-zero", {});
    });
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
    remote.addEventListener("change", () => this.#followJob());
  }

  show() {
    const { isBusy, isLost, refusal, predicted, state } = this.#remote;
    const { why_no_sweeps: whyNoSweeps } = this.#bench;
    const focused = document.activeElement;
    $("scan-fields").disabled = !$("scan").value;
    const invalid = [...document.querySelectorAll("input:invalid")];
    const isOccupied = isBusy || isLost;
    const isBeamBad = refusal !== null || invalid.some((field) => $("beam").contains(field));
    $("apply").disabled = isOccupied || isBeamBad || $("live").checked;
    $("live").disabled = isOccupied && !$("live").checked;
    $("measure").disabled = isOccupied || isBeamBad || invalid.length > 0 || whyNoSweeps !== null;
    $("calibrate").disabled = isOccupied || whyNoSweeps !== null;
    $("tune").disabled = isOccupied || isBeamBad || whyNoSweeps !== null;
    $("use-calibration").disabled = isOccupied;
    this.#keepFocus(focused);
    if (!isBusy) $("use-calibration").checked = Boolean(state.calibration?.in_use);
    setText($("measure-note"), whyNoSweeps ?? this.#scanNote());
    setChildren($("problems"), [
      ...invalid.map((field) => note(`${field.ariaLabel}: ${field.validationMessage}`, "fault")),
      ...(refusal
        ? [note(refusal, "fault")]
        : (predicted?.warnings ?? []).map((text) => note(text, "caution"))),
    ]);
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
    const { method, taper, focus_m } = this.#beam.options;
    const options = { method: this.#beam.isRainbow ? "hdb" : method, taper, focus_m };
    this.#beam.load({ angles_deg: [this.#bench.probe_deg], ...options });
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
    if (remote.trouble) $("live").checked = false;
    if ($("live").checked && this.#isLiveDue && !remote.isBusy) {
      this.#isLiveDue = false;
      remote.start("apply");
    }
  }
}

function rememberScan() {
  const fields = ["scan", ...SCAN_FIELDS].map((id) => [id, $(id).value]);
  sessionStorage.setItem(SCAN_KEY, JSON.stringify(Object.fromEntries(fields)));
}
