import { freshPage, sayAgain, submit } from "./api.js";
import { wireBid } from "./bid.js";
import { drawPlot } from "./plot.js";
import { wireQualify } from "./qualify.js";

// A part that waits or changes is fetched again. Once the server no longer sends it, all is reloaded.
async function keepFresh(part) {
  await new Promise((resolve) => setTimeout(resolve, Number(part.dataset.refresh)));
  try {
    const fresh = (await freshPage()).getElementById(part.id);
    if (!fresh) return location.reload();
    if (!part.contains(document.activeElement)) part.replaceChildren(...fresh.childNodes);
    part.classList.remove("lost-contact");
    document.getElementById("no-contact")?.remove();
  } catch {
    part.classList.add("lost-contact");
    if (!document.getElementById("no-contact")) {
      const text = "The server does not answer. What is shown below is old.";
      part.before(Object.assign(document.createElement("p"), { id: "no-contact", className: "problem", role: "alert", textContent: text }));
    }
  }
  keepFresh(part);
}

document.addEventListener("submit", submit);
sayAgain();
document.querySelectorAll("[data-refresh]").forEach(keepFresh);
document.querySelectorAll("[data-plot]").forEach(drawPlot);
document.querySelectorAll("#qualify").forEach(wireQualify);
document.querySelectorAll("#bid").forEach(wireBid);
