// Forms that call the JSON API. A field's name is its path in the body, like `steps.0.mw`.

const csrf = document.querySelector("meta[name=csrf]").content;
const uploads = new WeakMap();

export async function call(method, url, body) {
  const isFile = body instanceof Blob;
  const headers = { "X-CSRF-Token": csrf, "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const response = await fetch(url, { method, headers, body: isFile ? body : JSON.stringify(body) }).catch(() => {
    throw new Error("The server did not answer. Load the page again to see whether this took effect.");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.detail ?? `The server failed with the status ${response.status}.`);
  return answer;
}

async function uploaded(file) {
  if (!uploads.has(file)) {
    uploads.set(file, (await call("POST", `/api/files?name=${encodeURIComponent(file.name)}`, file)).id);
  }
  return uploads.get(file);
}

async function valueOf(field, isOnce) {
  if (field.type === "file") {
    const ids = [];
    for (const file of field.files) {
      ids.push(await uploaded(file));
      if (isOnce) uploads.delete(file);
    }
    return field.multiple ? ids : ids[0];
  }
  if (field.type === "checkbox") {
    return field.hasAttribute("value") ? (field.checked ? field.value : undefined) : field.checked;
  }
  if (field.value === "") return undefined;
  return field.type === "number" ? field.valueAsNumber : field.value;
}

export async function bodyOf(form, submitter) {
  const body = {};
  for (const field of form.elements) {
    if (!field.name || field.matches(":disabled") || (field.type === "submit" && field !== submitter)) continue;
    const value = await valueOf(field, !field.multiple);
    if (value === undefined) continue;
    const path = field.name.replace("[]", "").split(".");
    const last = path.pop();
    const parent = path.reduce((node, key, place) => (node[key] ??= /^\d/.test(path[place + 1] ?? last) ? [] : {}), body);
    parent[last] = field.name.endsWith("[]") ? [...(parent[last] ?? []), value] : value;
  }
  return body;
}

export function say(form, kind, text) {
  form.querySelector(":scope > .said")?.remove();
  if (!text) return;
  const note = Object.assign(document.createElement("p"), { className: `said ${kind}`, textContent: text });
  note.setAttribute("role", kind === "problem" ? "alert" : "status");
  form.append(note);
}

// What a form was answered outlasts the reload that follows it.
export function sayAgain() {
  const [api, note] = JSON.parse(sessionStorage.getItem("said") ?? "[]");
  sessionStorage.removeItem("said");
  const form = [...document.forms].find((own) => own.dataset.api === api);
  if (form && note) say(form, "shown", note);
}

export async function freshPage() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(5000) });
  if (!response.ok) throw new Error(response.statusText);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

async function showOnce(form, answer) {
  const secret = answer.link ? location.origin + answer.link : answer.token;
  say(form, "shown", `Copy this now; it is not shown again:\n${secret}`);
  const fresh = await freshPage();
  for (const part of document.querySelectorAll("[data-follows]")) {
    if (!part.contains(form)) part.replaceWith(fresh.getElementById(part.id));
  }
}

export async function submit(event) {
  const form = event.target;
  if (!form.dataset.api) return;
  event.preventDefault();
  const question = event.submitter?.dataset.confirm ?? form.dataset.confirm;
  if (form.hasAttribute("aria-busy") || (question && !confirm(question))) return;
  form.setAttribute("aria-busy", "true");
  say(form);
  try {
    const [method, url] = form.dataset.api.split(" ");
    const body = await bodyOf(form, event.submitter);
    const answer = await (method === "DELETE" ? call(method, `${url}?${new URLSearchParams(body)}`) : call(method, url, body));
    if (form.dataset.show) await showOnce(form, answer);
    else if (form.dataset.then) location.assign(form.dataset.then.replace("{id}", answer.id));
    else {
      const note = [form.dataset.done, ...(answer.warnings ?? [])].filter(Boolean).join("\n");
      sessionStorage.setItem("said", JSON.stringify([form.dataset.api, note]));
      location.reload();
    }
  } catch (error) {
    say(form, "problem", error.message);
  }
  form.removeAttribute("aria-busy");
}
