// What the page says of the bench: its badges, its operation and its calibration.

import { $, fixed, note, setChildren, setText } from "./dom.js";

const DOING = {
  apply: "Writing the beam",
  measure: "Measuring",
  calibrate: "Calibrating",
  tune: "Tuning",
  link: "Measuring toward each user",
  track: "Tracking",
  zero: "Noting the table's zero",
  switch: "Switching",
  stop: "Stopping",
};
const TONES = {
  running: "busy",
  done: "good",
  stopped: "caution",
  refused: "caution",
  failed: "fault",
};
const BOARD = {
  untouched: ["Nothing sent yet", "plain"],
  pattern: ["Board holds a calibration pattern", "caution"],
  sweep: ["Board holds a beam of the sweep", "caution"],
  reference: ["Board may hold a reference state", "caution"],
  trial: ["Board may hold a trial beam", "caution"],
  track: ["Board holds a beam of the track", "caution"],
  unknown: ["Board state unknown", "fault"],
};
const ADD_AT_ZERO = /add --at-zero( to the next command)?/g;
const READY = "Drag a handle on the map, or type an angle. Nothing reaches the board until you press Apply.";

export const originOf = (state) => (state.simulated ? "simulated" : "measured");

/** `trouble` says that the server has gone, or has refused a request. */
export function showStatus(state, predicted, trouble) {
  showBadges(state, predicted);
  showHazards(state);
  showJob(state, trouble);
  showCalibration(state);
}

export function showMessage(text, tone) {
  setText($("message"), text);
  $("status").dataset.tone = tone;
}

function showBadges({ simulated, calibration, board, job }, predicted) {
  setText(
    $("bench-badge"),
    ...(simulated ? ["Simulated bench", "caution"] : ["Real hardware", "good"]),
  );
  let calibrated = calibration?.in_use ? ["Calibrated", "good"] : ["Not calibrated", "caution"];
  if (calibration?.in_use && calibration.simulated && !simulated) {
    calibrated = ["Calibration is from a simulation", "fault"];
  }
  setText($("calibration-badge"), ...calibrated);
  let holds = BOARD[board.holds];
  if (board.holds === "beam") {
    holds = board.key === predicted?.key ? ["On the board", "good"] : ["Not applied", "caution"];
  } else if (job?.status === "running") {
    holds = ["Board in use", "busy"];
  }
  setText($("board-badge"), ...holds);
}

function showHazards({ hazards }) {
  const warnings = Object.values(hazards);
  $("hazards").hidden = !warnings.length;
  setText($("hazards"), warnings.length ? `${warnings.join(" ")} Stop tries again.` : "");
}

function showJob({ job, simulated, hazards }, trouble) {
  const isRunning = job?.status === "running";
  $("at-zero").hidden = Boolean(trouble) || !job?.asks_zero;
  $("progress").hidden = !(isRunning && job.total);
  Object.assign($("progress"), { max: job?.total || 1, value: job?.done ?? 0 });
  if (trouble) showMessage(trouble, "fault");
  else if (!job) showMessage(READY, "plain");
  else if (isRunning) showMessage(progressText(job, simulated), TONES.running);
  else {
    const unsaid = (text, warning) => text.replace(warning, ""); // those have their own banner
    const text = Object.values(hazards).reduce(unsaid, job.message).trim();
    showMessage(text.replace(ADD_AT_ZERO, "press “The table is at zero”"), TONES[job.status]);
  }
}

function progressText(job, simulated) {
  if (job.is_stopping) return "Stopping…";
  const doing = DOING[job.kind] + (simulated ? " on the simulated bench" : "");
  if (!job.total) return `${doing}…`;
  if (job.kind === "calibrate" && job.done === job.total)
    return `${doing}: fitting ${job.total} sweeps…`;
  const left = job.remaining_s === null ? "" : `, about ${duration(job.remaining_s)} left`;
  return `${doing}: ${job.done} of ${job.total} sweeps${left}`;
}

const duration = (seconds) =>
  seconds < 100 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`;

function showCalibration({ calibration }) {
  $("calibration-choice").hidden = !calibration;
  if (!calibration) return;
  const { file, findings, error_deg: error } = calibration;
  const facts = `${originOf(calibration)}, ±${fixed(error, 1, "° rms")}`;
  setText($("calibration-label"), `Use ${file} (${facts})`);
  const tone = ({ severity }) => (severity === "warning" ? "caution" : "plain");
  setChildren(
    $("findings"),
    findings.map((finding) => note(finding.message, tone(finding))),
  );
}
