// Requests to the server.

import { text } from "./page.js";

const csrf = document.querySelector("meta[name=csrf]").content;

// Resolves to the answer and the id of its receipt. A refusal is thrown, with its `fields`.
export async function send(method, url, body, headers = {}) {
  const isFile = body instanceof Blob;
  if (method === "DELETE" && body) [url, body] = [`${url}${url.includes("?") ? "&" : "?"}${new URLSearchParams(body)}`];
  const response = await fetch(url, {
    method,
    headers: { "X-CSRF-Token": csrf, "Content-Type": isFile ? "application/octet-stream" : "application/json", ...headers },
    body: isFile ? body : JSON.stringify(body),
  }).catch(() => {
    throw new Error(text("noAnswer"));
  });
  const answer = await response.json().catch(() => ({}));
  if (response.ok) return { answer, receipt: response.headers.get("X-Receipt") };
  throw Object.assign(new Error(answer.detail ?? text("serverFailed", response)), { fields: answer.fields });
}

export async function call(method, url, body) {
  return (await send(method, url, body)).answer;
}

export async function upload(file) {
  return (await call("POST", `/api/files?name=${encodeURIComponent(file.name)}`, file)).id;
}

export async function fetchedPage(address = location.href, signal = undefined) {
  const response = await fetch(address, { signal });
  if (!response.ok) throw new Error(text("serverFailed", response));
  return new DOMParser().parseFromString(await response.text(), "text/html");
}
