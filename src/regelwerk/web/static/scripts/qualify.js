// The form that judges. The server makes it anew for other files or another kind.

import { bodyOf, explain, tell } from "./forms.js";
import { parsed } from "./numbers.js";
import { filled, leave, setLive, text } from "./page.js";
import { drawPlots } from "./plot.js";
import { upload } from "./server.js";

// `change` gets the order that the form holds now.
async function reopen(form, change, place = "") {
  form.ariaBusy = "true";
  tell(form, "shown", text("reading"));
  try {
    const reading = bodyOf(form);
    setLive(false); // a file may take long to send, and what is typed meanwhile would be lost
    const order = { kind: "", ...(await reading) };
    await change(order);
    const address = new URL(`/qualify?${new URLSearchParams({ order: JSON.stringify(order) })}${place}`, location.href);
    leave(address.search === location.search ? null : address);
  } catch (error) {
    form.reset();
    form.ariaBusy = null;
    setLive(true);
    explain(form, error);
  }
}

function show(label, isShown) {
  label.hidden = label.control.disabled = !isShown;
}

// A column asks for what its choice leaves open: a unit, a factor or a value.
function arrange(row) {
  const part = (name) => row.querySelector(`[data-part=${name}]`);
  const [column, units] = [part("column").selectedOptions[0].dataset, part("unit").control];
  show(part("constant"), column.asks === "constant");
  show(part("unit"), "unit" in column);
  show(part("factor"), "unit" in column && units.selectedOptions[0].dataset.asks === "factor");
  units.options[0].text = column.unit ? filled(units.dataset.stated, column) : units.dataset.unknown;
  units.required = "needsUnit" in row.dataset && !column.unit;
}

// A doubt about a column's unit ends once a unit or a factor is chosen for it.
function settleDoubts(form) {
  const settled = [...form.querySelectorAll(".column")]
    .map((row) => row.querySelectorAll("select"))
    .filter(([, unit]) => !unit.disabled && unit.selectedIndex > 0)
    .map(([column]) => column.value);
  for (const doubt of form.querySelectorAll("[data-unit-of]")) doubt.hidden = settled.includes(doubt.dataset.unitOf);
}

// A row's fields become one NAME=VALUE, or NAME=FIRST:LAST:STEP. Half a row is not sent.
function join(row) {
  const [joined, key, ...parts] = row.querySelectorAll("input, select");
  const values = parts.map((part) => ("number" in part.dataset ? parsed(part.value).value : part.value));
  const isNeeded = "needed" in row.parentElement.dataset && row === row.parentElement.querySelector(".row");
  for (const field of [key, ...parts]) field.required = isNeeded || [key, ...parts].some((own) => own.value);
  joined.value = key.value && values.every((value) => value !== undefined && value !== "") ? `${key.value}=${values.join(":")}` : "";
}

function addRow(button) {
  const row = button.previousElementSibling.cloneNode(true);
  for (const field of row.querySelectorAll("input, select")) field.value = "";
  button.before(row);
  join(row);
  row.querySelector(":is(input, select):not([type=hidden])").focus();
}

function follow(form, target) {
  const { kind, files } = form.elements;
  if (target === files && files.files.length) {
    reopen(form, (order) => Object.assign(order, { options: {}, layout: "" }, "proposed" in kind.dataset && { kind: "" }));
  } else if (target.id === "kinds") {
    sessionStorage.setItem("focus", "kind");
    reopen(form, (order) => (order.kind = target.value));
  } else if (target.dataset.fills && target.files.length) {
    reopen(form, async (order) => (order.parameters[target.dataset.fills.split(".")[1]] = await upload(target.files[0])));
  } else if (target.closest(".column")) {
    const row = target.closest(".column");
    if (target.dataset.part === "column") row.querySelector(".unit select").selectedIndex = 0;
    arrange(row);
    settleDoubts(form);
  }
}

export function wire() {
  const form = document.getElementById("qualify");
  if (!form) return;
  drawPlots();
  form.querySelectorAll(".column").forEach(arrange);
  settleDoubts(form);
  form.querySelectorAll(".row").forEach(join);
  form.addEventListener("change", ({ target }) => follow(form, target));
  form.addEventListener("input", ({ target }) => target.closest(".row") && join(target.closest(".row")));
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  form.addEventListener("click", ({ target }) => {
    if (target.matches("[data-add-row]")) addRow(target);
    if (target.matches("[data-read-again]")) reopen(form, () => {}, "#columns");
  });
  // A file that misses the field by a little is still meant for it.
  const files = form.elements.namedItem("files");
  for (const name of files ? ["dragover", "dragleave", "drop"] : []) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files") || (event.target.type === "file" && event.target !== files)) return;
      event.preventDefault();
      files.parentElement.classList.toggle("over", name === "dragover");
      if (name !== "drop" || form.ariaBusy) return;
      files.files = event.dataTransfer.files;
      follow(form, files);
    });
  }
  if (sessionStorage.getItem("focus")) document.addEventListener("live", () => document.getElementById("kinds").focus());
  sessionStorage.removeItem("focus");
}
