// Joins the parts: edits go to the server for a prediction, and every change redraws the page.

import { get } from "./api.js";
import { Beam } from "./beam.js";
import { showCommands } from "./commands.js";
import { Controls } from "./controls.js";
import { drawDelays } from "./delays.js";
import { Design } from "./design.js";
import { $, setText } from "./dom.js";
import { fields, refusedInBeam } from "./fields.js";
import { showFigures } from "./figures.js";
import { Handles } from "./handles.js";
import { Links } from "./links.js";
import { drawMap } from "./map.js";
import { recall, remember } from "./memory.js";
import { frequencyAxis } from "./plot.js";
import { Remote, explain } from "./remote.js";
import { showSaved } from "./saved.js";
import { originOf, showMessage, showStatus } from "./status.js";
import { drawCuts, drawSpectrum } from "./traces.js";
import { showTracking } from "./tracking.js";
import { Users } from "./users.js";

const [bench, firstState] = await Promise.all([get("bench"), get("state")]).catch((error) => {
  showMessage(explain(error), "fault");
  throw error;
});
const axis = frequencyAxis(bench);
// The style sheets hide each part that has `data-needs` for something that this bench lacks.
const has = {
  band: bench.high_hz > bench.low_hz,
  delays: bench.has_delays,
  gain: bench.tapers.length > 0,
  planar: bench.is_planar,
};
document.body.dataset.lacks = Object.keys(has).filter((name) => !has[name]).join(" ");
const beam = new Beam(bench, recall("beam") ?? firstState.beam ?? bench.beam);
const controls = new Controls(bench, beam, firstState.scan);
const remote = new Remote(firstState, () => controls.form());
const users = new Users(bench, beam);
const design = new Design(bench, beam);
const handles = new Handles(bench, beam);
const links = new Links(beam, () => controls.form());
let drawn = {}; // what the canvases hold

function show() {
  const { state, predicted, overlay } = remote;
  // While a field is refused, the prediction is of an earlier value than the one that it shows.
  const isRefused = remote.refusal !== null || refusedInBeam().length > 0;
  const current = isRefused ? null : predicted;
  // Sweeps are shown only over the prediction for the same codes.
  const isOfThisBeam = overlay !== null && overlay.key === predicted?.key;
  const swept = isOfThisBeam && $("show-overlay").checked ? overlay : null;
  if (predicted) beam.assign(predicted.users);
  const alarm = Object.keys(state.hazards).length ? "⚠ " : "";
  document.title = `${alarm}${bench.name}${state.simulated ? " (simulated)" : ""} · ttdctl`;
  showStatus(state, current, remote.trouble);
  showCommands(state, current, bench.why_no_sweeps === null);
  showSaved(state, remote.isBusy || remote.isLost);
  showOverlayChoice(isOfThisBeam);
  users.showFigures(current, swept, originOf(state));
  links.show(current, originOf(state));
  showTracking(state);
  design.show(state, current);
  showFigures(bench, beam, predicted, swept, remote.isBusy && state.job?.kind === "measure");
  controls.show(swept);
  document.body.classList.toggle("is-stale", isRefused);
  showTitles();
  if (drawn.predicted !== predicted || drawn.swept !== swept) drawPlots(predicted, swept);
  handles.draw(drawn.map);
}

function drawPlots(predicted, swept) {
  drawn = { predicted, swept, map: drawMap(bench, predicted, swept) };
  if (has.band) drawSpectrum(bench, predicted, swept);
  drawCuts(bench, predicted, swept, beam.nulls.filter((each) => beam.isInPlots(each)));
  if (has.delays) drawDelays(bench, predicted);
}

function showTitles() {
  const isRaised = beam.users.some(({ elevation }) => elevation);
  const where = isRaised ? `, at ${beam.users.length > 1 ? "each" : "the"} user's elevation` : "";
  const oneTone = `Array gain at ${bench.low_hz / axis.scale} ${axis.unit}`;
  setText($("map-title"), (has.band ? "Array gain over angle and frequency" : oneTone) + where);
  setText($("cuts-title"), has.band ? "Each subband over angle" : "Array gain over angle");
}

function showOverlayChoice(isOfThisBeam) {
  const { overlay } = remote;
  const isOtherBeam = overlay && !(beam.isLike(overlay.beam) && beam.tuned == overlay.beam.tuned);
  $("overlay-choice").hidden = !isOfThisBeam;
  $("recall").hidden = !isOtherBeam;
  if (!overlay) return;
  setText($("overlay-label"), `Show ${overlay.file} (${overlay.origin})`);
  setText($("recall"), `Back to the beam of ${overlay.file}`);
}

setText($("name"), bench.name);
setText($("description"), bench.description);
controls.connect(remote);
beam.addEventListener("change", show);
beam.addEventListener("change", () => remember("beam", beam.form()));
fields.addEventListener("change", show);
remote.addEventListener("change", show);
$("show-overlay").addEventListener("change", show);
$("measure").addEventListener("click", () => ($("show-overlay").checked = true));
$("recall").addEventListener("click", () => beam.load(remote.overlay.beam));
new ResizeObserver(() => {
  drawn = {};
  show();
}).observe($("map"));
const header = document.querySelector("header");
new ResizeObserver(() => {
  document.documentElement.style.setProperty("--header-height", `${header.offsetHeight}px`);
}).observe(header);
remote.watch();
