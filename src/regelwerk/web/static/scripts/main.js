// Wires the page, and only then lets its controls be used.

import { showOutcome, submit } from "./forms.js";
import { element, setLive, text } from "./page.js";
import { keepFresh } from "./refresh.js";

document.addEventListener("submit", submit);
addEventListener("pageshow", (event) => event.persisted && location.reload());
try {
  const { script } = document.body.dataset;
  await Promise.all([showOutcome(), script && import(script).then((own) => own.wire())]);
  setLive(true);
  document.dispatchEvent(new Event("live"));
  keepFresh();
} catch (error) {
  document.getElementById("main").prepend(element("p", { className: "problem", role: "alert" }, text("notWired")));
  throw error;
}
