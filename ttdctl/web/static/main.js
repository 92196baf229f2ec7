// Joins the parts: edits go to the server for a prediction, and every change redraws the page.

import { get } from "./api.js";
import { Beam } from "./beam.js";
import { showCommands } from "./commands.js";
import { Controls } from "./controls.js";
import { drawDelays } from "./delays.js";
import { $, setText } from "./dom.js";
import { Handles } from "./handles.js";
import { drawMap } from "./map.js";
import { Remote, explain } from "./remote.js";
import { originOf, showMessage, showStatus } from "./status.js";
import { drawCuts, drawSpectrum } from "./traces.js";
import { Users } from "./users.js";

const [bench, firstState] = await Promise.all([get("bench"), get("state")]).catch((error) => {
  showMessage(explain(error), "fault");
  throw error;
});
const beam = new Beam(bench, firstState.board.beam ?? bench.beam);
const controls = new Controls(bench, beam, firstState.scan);
const remote = new Remote(firstState, () => controls.form());
const users = new Users(bench, beam, show);
const handles = new Handles(bench, beam);
let drawn = {}; // what the canvases hold

function show() {
  const { state, predicted, overlay, refusal } = remote;
  // Sweeps are laid only over the prediction of the very codes with which they were taken.
  const isOfThisBeam = overlay !== null && overlay.key === predicted?.key;
  const swept = isOfThisBeam && $("show-overlay").checked ? overlay : null;
  const alarm = Object.keys(state.hazards).length ? "⚠ " : "";
  document.title = `${alarm}${bench.name}${state.simulated ? " (simulated)" : ""} · ttdctl`;
  showStatus(state, refusal ? null : predicted, remote.trouble);
  showCommands(state, refusal ? null : predicted, bench.why_no_sweeps === null);
  showOverlayChoice(isOfThisBeam);
  users.showFigures(refusal ? null : predicted, swept, originOf(state));
  controls.show();
  $("plots").classList.toggle("is-stale", refusal !== null);
  if (drawn.predicted !== predicted || drawn.swept !== swept) drawPlots(predicted, swept);
  handles.draw(drawn.map);
}

function drawPlots(predicted, swept) {
  drawn = { predicted, swept, map: drawMap(bench, predicted, swept) };
  drawSpectrum(bench, predicted, swept);
  drawCuts(bench, predicted, swept);
  drawDelays(predicted);
}

function showOverlayChoice(isOfThisBeam) {
  const { overlay, predicted } = remote;
  const isOtherBeam = JSON.stringify(overlay?.beam) !== JSON.stringify(predicted?.beam);
  $("overlay-choice").hidden = !isOfThisBeam;
  $("recall").hidden = !(overlay && isOtherBeam);
  if (!overlay) return;
  setText($("overlay-label"), `Show ${overlay.file} (${overlay.origin})`);
  setText($("recall"), `Back to the beam of ${overlay.file}`);
}

setText($("name"), bench.name);
setText($("description"), bench.description);
controls.connect(remote);
beam.addEventListener("change", show);
remote.addEventListener("change", show);
$("show-overlay").addEventListener("change", show);
$("measure").addEventListener("click", () => ($("show-overlay").checked = true));
$("recall").addEventListener("click", () => beam.load(remote.overlay.beam));
new ResizeObserver(() => {
  drawn = {};
  show();
}).observe($("map"));
remote.watch();
