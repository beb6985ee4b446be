// Choosing files, and confirming the columns that were recognised in them.

import { bodyOf, tell as say } from "./forms.js";
import { call } from "./server.js";

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function row(column, options, problem) {
  const heading = element("input", { name: `options.columns.${column.name}`, value: options?.columns?.[column.name] ?? "", ariaLabel: `Column for ${column.name}` });
  const stated = column.unit ? `${column.unit}, as stated` : column.units.includes("MW") ? "MW, assumed" : "As recognised";
  const unit = element("select", { name: `options.units.${column.name}`, ariaLabel: `Unit of ${column.name}` }, new Option(stated, ""), ...column.units.map((name) => new Option(name)));
  unit.value = options?.units?.[column.name] ?? "";
  const cells = [column.name, column.heading ?? (problem ? "–" : "none; optional"), column.samples.join(" · "), heading, column.units.length ? unit : ""];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

export function wire() {
  const form = document.getElementById("qualify");
  if (!form) return;
  const { files, kind } = form.elements;
  const preview = form.querySelector("#preview");
  const drop = form.querySelector(".drop");
  let pending = Promise.resolve();

  async function look() {
    if (!files.files.length) return;
    form.setAttribute("aria-busy", "true");
    say(form, "shown", "Reading…");
    try {
      const { columns, problem } = await call("POST", "/api/previews", await bodyOf(form));
      const { options } = await bodyOf(form); // with what was chosen in the meantime
      const focused = document.activeElement.name;
      preview.querySelector("tbody").replaceChildren(...columns.map((column) => row(column, options, problem)));
      Object.assign(preview.querySelector(".problem"), { hidden: !problem, textContent: problem });
      preview.querySelector("#group").hidden = files.files.length < 2 || kind.value.startsWith("storage");
      preview.hidden = false;
      if (focused?.startsWith("options.")) form.elements[focused]?.focus?.();
      say(form);
    } catch (error) {
      say(form, "problem", error.message);
    }
    form.removeAttribute("aria-busy");
  }

  function showParameters() {
    for (const set of form.querySelectorAll("[data-kind]")) set.hidden = set.disabled = set.dataset.kind !== kind.value;
  }

  form.addEventListener("change", ({ target }) => {
    showParameters();
    if (target === files || target === kind) preview.querySelector("tbody").replaceChildren();
    if (target === files || target === kind || /^options\.(?!units|invert|start|end)/.test(target.name)) pending = pending.then(look);
  });
  drop.addEventListener("dragover", (event) => {
    event.preventDefault();
    drop.classList.add("over");
  });
  drop.addEventListener("dragleave", () => drop.classList.remove("over"));
  drop.addEventListener("drop", (event) => {
    event.preventDefault();
    drop.classList.remove("over");
    files.files = event.dataTransfer.files;
    files.dispatchEvent(new Event("change", { bubbles: true }));
  });
  showParameters();
}
