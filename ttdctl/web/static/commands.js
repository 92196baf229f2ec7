// The equivalent command lines, each with a button that copies it.

import { $, capitalised, element, setText } from "./dom.js";

const COPIED_MS = 1200;
const NAMES = ["apply", "measure", "calibrate", "tune", "link", "track", "resume"];

export function showCommands({ interrupted }, predicted, canSweep) {
  if (!$("commands").children.length) $("commands").append(...NAMES.map(row));
  const { apply, ...sweeping } = predicted?.commands ?? {};
  const resume = interrupted.at(-1)?.command;
  const lines = { apply, ...(canSweep ? sweeping : {}), resume };
  for (const name of NAMES) {
    setText($(`command-${name}`), lines[name] ?? "");
    $(`command-${name}`).parentNode.hidden = !lines[name];
  }
  const holdsPorts = apply?.includes(" --bench ");
  setText($("command-note"), holdsPorts ? "End ttdctl ui first: it holds the bench's ports." : "");
}

function row(name) {
  const line = element("code", { id: `command-${name}` });
  const copy = element(
    "button",
    { class: "link", "aria-label": `Copy the ${name} command` },
    "Copy",
  );
  copy.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(line.textContent);
      setText(copy, "Copied");
      setTimeout(() => setText(copy, "Copy"), COPIED_MS);
    } catch {
      getSelection().selectAllChildren(line); // the browser withholds the clipboard
    }
  });
  return element("div", {}, element("span", {}, capitalised(name)), line, copy);
}
