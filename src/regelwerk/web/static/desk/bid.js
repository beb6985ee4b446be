// The steps of a capacity bid, and filling the form from a bid that is to be changed.

import { filled } from "../scripts/page.js";

export function wire() {
  const form = document.getElementById("bid");
  if (!form) return;
  const steps = () => [...form.querySelectorAll(".step")];

  function renumber() {
    steps().forEach((step, place, all) => {
      for (const field of step.querySelectorAll("[name]")) field.name = field.name.replace(/\d+/, place);
      step.querySelector("[data-remove-step]").hidden = all.length === 1;
    });
  }

  function addStep(values) {
    const last = steps().at(-1);
    const step = last.cloneNode(true);
    const given = { product: last.querySelector("select").value, ...values };
    for (const field of step.querySelectorAll("[name]")) field.value = given[field.name.split(".")[2]] ?? "";
    last.after(step);
    renumber();
    return step;
  }

  // The server refuses to replace any other version than the one that was chosen here.
  let chosen = {};
  function noteVersion() {
    const isChosen = form.elements.reference.value.trim() === chosen.change;
    form.elements.version.value = isChosen ? chosen.version : 0;
    form.dataset.confirm = chosen.change && !isChosen ? filled(form.dataset.renamed, { name: chosen.change }) : "";
  }

  form.elements.reference.addEventListener("input", noteVersion);
  document.addEventListener("click", ({ target }) => {
    if (target.matches("[data-add-step]")) addStep().querySelector("input").focus();
    if (target.matches("[data-remove-step]")) target.closest(".step").remove();
    if (target.matches("[data-change]")) {
      const old = steps();
      for (const step of target.closest("tr").querySelectorAll("[data-mw]")) addStep(step.dataset);
      old.forEach((step) => step.remove());
      form.elements.reference.value = target.dataset.change;
      chosen = target.dataset;
      noteVersion();
      form.querySelector(".step input").focus();
    }
    renumber();
  });
}
