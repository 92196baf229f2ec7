// The saved files, each with its report, and with a button to resume a run that ended early.

import { reportAddress } from "./api.js";
import { $, element, note, setChildren, setText } from "./dom.js";

export function showSaved({ folder, saved, reports, interrupted, job, fault }, isOccupied) {
  setText($("folder"), folder);
  const rows = saved.map(([name, words]) => {
    const link = { href: reportAddress(name), target: "_blank", "aria-label": `Report of ${name}` };
    const report = reports.includes(name) ? element("a", link, "Report") : "";
    return element("li", {}, element("code", {}, name), element("span", {}, words), report);
  });
  setChildren($("saved"), rows.reverse());

  const notes = interrupted.map(({ file, cause }) => {
    const button = element("button", { "data-file": file, "aria-label": `Resume ${file}` }, "Resume");
    button.disabled = isOccupied;
    const row = note(`${file} ended early. ${cause}`, "caution");
    row.append(button);
    return row;
  });
  const isSaid = fault && (fault.number === job.number || interrupted.some(({ number }) => number === fault.number));
  if (fault && !isSaid) notes.push(note(`Earlier, ${fault.kind} failed. ${fault.message}`, "fault"));
  setChildren($("interrupted"), notes.reverse());
}
