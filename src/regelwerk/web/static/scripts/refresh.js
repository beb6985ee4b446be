// Parts with `data-refresh` (milliseconds) follow the server. Once one is gone, all is loaded again.

import { leave } from "./page.js";
import { fetchedPage } from "./server.js";

const PATIENCE_MS = 5000;

// Only what differs is touched, so that focus, a selection and a click under way all survive.
function morph(old, fresh) {
  if (old.nodeName !== fresh.nodeName) return old.replaceWith(fresh);
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue !== fresh.nodeValue && (old.nodeValue = fresh.nodeValue));
  if (old.isEqualNode(fresh) || old.matches("form[aria-busy], form:has(> .said)")) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    if (name === "open" || old.getAttribute(name) === fresh.getAttribute(name)) continue;
    fresh.hasAttribute(name) ? old.setAttribute(name, fresh.getAttribute(name)) : old.removeAttribute(name);
  }
  if (old.hasAttribute("data-drawn")) return; // a script owns what is inside
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, place) => (olds[place] ? morph(olds[place], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
}

function setContact(hasContact) {
  document.getElementById("no-contact").hidden = hasContact;
  document.body.classList.toggle("lost-contact", !hasContact);
}

export async function keepFresh() {
  const parts = [...document.querySelectorAll("[data-refresh]")];
  if (!parts.length) return;
  await new Promise((resolve) => setTimeout(resolve, Math.min(...parts.map((part) => Number(part.dataset.refresh)))));
  const fresh = await fetchedPage(location.href, AbortSignal.timeout(PATIENCE_MS)).catch(() => null);
  setContact(Boolean(fresh));
  if (document.getElementById("controls").disabled) return; // the page is being left
  if (fresh && parts.every((part) => fresh.getElementById(part.id))) {
    for (const part of parts) morph(part, fresh.getElementById(part.id));
    document.title = fresh.title;
    document.dispatchEvent(new Event("refreshed"));
  } else if (fresh && !document.querySelector("form[aria-busy]")) {
    const receipt = document.querySelector("main > #receipt .stamp a")?.pathname.split("/").pop();
    sessionStorage.setItem("outcome", JSON.stringify({ receipt }));
    return leave();
  }
  keepFresh();
}
