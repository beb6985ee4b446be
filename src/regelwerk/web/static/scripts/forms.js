// Forms that call the JSON API. A field's name is its path in the body, like `steps.0.mw`.
//
// data-api      the method and route
// data-confirm  show what will be stored first, and a receipt afterwards; its text is a warning
// data-then     the page to go to, with {id} from the answer; otherwise this one is loaded again
// data-done     what to say beside the form after that
// data-show     the answer is a secret, to be shown once
//
// A field's value is a number with `data-number`, JSON with `data-json`, and a list with
// `data-lines`. A file field in which nothing is chosen gives the ids in its `data-kept`.

import { faultOf, parsed } from "./numbers.js";
import { element, leave, text } from "./page.js";
import { fetchedPage, send, upload } from "./server.js";

const uploads = new WeakMap();
const isNumber = ({ dataset, value }) => "number" in dataset && !(dataset.number === "or-time" && value.includes(":"));

async function valueOf(field) {
  if (field.type === "file") {
    const ids = [];
    for (const file of field.files) {
      if (!uploads.has(file)) uploads.set(file, await upload(file));
      ids.push(uploads.get(file));
    }
    const all = ids.length ? ids : JSON.parse(field.dataset.kept ?? "[]");
    return field.multiple ? all : all[0];
  }
  const isTicked = field.type === "checkbox" || field.type === "radio";
  if (isTicked && !field.hasAttribute("value")) return field.checked;
  if ((isTicked && !field.checked) || field.value.trim() === "") return undefined;
  if ("json" in field.dataset) return JSON.parse(field.value);
  if ("lines" in field.dataset) return field.value.split("\n").map((line) => line.trim()).filter(Boolean);
  return isNumber(field) ? parsed(field.value).value : field.value;
}

const isSent = (field) => field.name && !field.matches(":disabled");

export async function bodyOf(form, submitter) {
  const body = {};
  for (const field of [...form.elements].filter(isSent)) {
    const value = field.type === "submit" && field !== submitter ? undefined : await valueOf(field);
    if (value === undefined) continue;
    const path = field.name.replace("[]", "").split(".");
    const last = path.pop();
    const parent = path.reduce((node, key, place) => (node[key] ??= /^\d+$/.test(path[place + 1] ?? last) ? [] : {}), body);
    parent[last] = field.name.endsWith("[]") ? [...(parent[last] ?? []), value] : value;
  }
  return body;
}

// `kind` is "problem" or "shown". Without a message, the form's last one is taken away.
export function tell(form, kind, ...message) {
  form.querySelector(":scope > .said")?.remove();
  if (!message.some(Boolean)) return;
  if (kind === "problem") document.getElementById("receipt")?.remove(); // it is of an earlier change
  const note = element("p", { className: `said ${kind}`, role: kind === "problem" ? "alert" : "status" }, ...message);
  form.append(note);
  note.scrollIntoView({ block: "nearest" });
}

function labelOf(field) {
  return field.ariaLabel ?? field.labels?.[0]?.firstChild.textContent.trim() ?? field.name;
}

function blame(form, faults) {
  for (const [field] of faults) {
    field.ariaInvalid = "true";
    field.closest("details")?.setAttribute("open", "");
  }
  tell(form, "problem", faults.map(([field, fault]) => `${labelOf(field)}: ${fault}`).join("\n"));
  faults[0][0].focus();
}

export function hasSoundNumbers(form) {
  const fields = [...form.elements].filter((field) => !field.matches(":disabled"));
  for (const field of fields) field.ariaInvalid = null;
  const faults = fields.filter(isNumber).map((field) => [field, faultOf(field)]).filter(([, fault]) => fault);
  if (faults.length) blame(form, faults);
  return !faults.length;
}

export function explain(form, error) {
  const faults = Object.entries(error.fields ?? {}).map(([name, fault]) => [form.elements.namedItem(name), fault]);
  faults.length && faults.every(([field]) => field?.name) ? blame(form, faults) : tell(form, "problem", error.message);
}

function isConfirmed(question, html) {
  const dialog = document.getElementById("confirmation");
  dialog.querySelector(".question").textContent = question;
  dialog.querySelector(".preview").innerHTML = html;
  dialog.returnValue = "";
  dialog.showModal();
  dialog.scrollTop = 0; // the way to the buttons leads past every value
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "confirm"), { once: true }));
}

// The server makes the change and takes it back, so what is shown is what would be stored.
async function committed(method, url, body, question) {
  if (question === undefined) return send(method, url, body);
  const trial = await send(method, url, body, { "X-Confirm": "preview" });
  const { preview } = trial.answer;
  if (!preview) return trial; // there was nothing to change
  return (await isConfirmed(question, preview.html)) ? send(method, url, body, { "X-Confirm": preview.digest }) : null;
}

async function showOnce(form, answer) {
  const fresh = await fetchedPage().catch(() => null);
  for (const part of fresh ? document.querySelectorAll("[data-follows]") : []) {
    if (!part.contains(form)) part.replaceWith(fresh.getElementById(part.id));
  }
  tell(form, "shown", `${text("copyNow")}\n`, element("code", {}, answer.link ? location.origin + answer.link : answer.token));
}

export async function submit(event) {
  const { target: form, submitter } = event;
  const { api, confirm, then, done, show } = { ...form.dataset, ...submitter?.dataset };
  if (!api) return;
  event.preventDefault();
  if (form.ariaBusy || !hasSoundNumbers(form)) return;
  form.ariaBusy = "true";
  tell(form);
  try {
    const outcome = await committed(...api.split(" "), await bodyOf(form, submitter), confirm);
    if (outcome && !show) {
      const { answer, receipt } = outcome;
      const note = [done, ...(answer?.warnings ?? [])].filter(Boolean).join("\n");
      sessionStorage.setItem("outcome", JSON.stringify({ api: form.dataset.api, note, receipt: then === "/login" ? null : receipt }));
      return leave(then?.replace("{id}", answer.id));
    }
    if (outcome) await showOnce(form, outcome.answer);
  } catch (error) {
    explain(form, error);
  }
  form.ariaBusy = null;
}

// What a form was answered outlasts the page that held it.
export async function showOutcome() {
  const { api, note, receipt } = JSON.parse(sessionStorage.getItem("outcome") ?? "{}");
  const form = [...document.forms].find((own) => own.dataset.api === api);
  if (form && note) tell(form, "shown", note);
  const page = receipt && (await fetchedPage(`/receipts/${receipt}`).catch(() => null));
  const shown = page?.getElementById("receipt");
  if (shown) {
    history.scrollRestoration = "manual";
    document.getElementById("main").prepend(shown);
    scrollTo(0, 0);
  }
  sessionStorage.removeItem("outcome");
}
