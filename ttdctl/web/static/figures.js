// The table of figures: for each subband, who has it, and its peak, width and lobes.

import { $, capitalised, chip, element, note, setChildren, setText } from "./dom.js";
import { frequencyAxis } from "./plot.js";

/** While a scan runs its figures would jump about, so they wait for its end. */
export function showFigures(bench, beam, predicted, swept, isSweeping) {
  const isSwept = !isSweeping && swept?.figures.length > 0;
  const columns = (isSwept ? swept : predicted)?.figures ?? [];
  const isCurrent = columns[0]?.[1].length === beam.users.length;
  const brackets = predicted?.tuned ? "" : ", with predictions in brackets";
  const key = isSwept ? capitalised(swept.origin) + brackets : "Predicted";
  setText($("figures-key"), beam.isRainbow ? "A rainbow has none" : key);
  const notes = isSweeping ? [] : (swept?.notes ?? []);
  setChildren(
    $("figure-notes"),
    notes.map((text) => note(text, "plain")),
  );
  if (columns.length && !isCurrent) return; // a user came or went, and the prediction is on its way
  const { scale, unit } = frequencyAxis(bench);
  const edges = beam.edges.map((hz) => Number((hz / scale).toPrecision(5)));
  const row = (tag, first, span, rest) =>
    element(
      "tr",
      {},
      element(tag, {}, first),
      element(tag, { "data-needs": "band" }, span),
      ...rest.map((text) => element(tag, {}, text)),
    );
  const titles = columns.map(([title]) => title);
  const rows = (isCurrent ? predicted.users : []).map((user, subband) => {
    const cells = columns.map(([, texts]) => texts[subband]);
    const span = `${subband + 1}: ${edges[subband]} to ${edges[subband + 1]}`;
    return row("td", chip(user), span, cells);
  });
  setChildren($("figures"), rows.length ? [row("th", "User", `Subband (${unit})`, titles), ...rows] : []);
}
