// What all scripts need of the page: its texts, and a short way to make elements.

const texts = JSON.parse(document.getElementById("texts").textContent);

export function filled(template, values = {}) {
  return template.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function text(name, values) {
  return filled(texts[name], values);
}

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setLive(isLive) {
  document.getElementById("controls").disabled = !isLive;
}

// The controls go dead first: a click on a page that is about to vanish would be lost.
export function leave(address) {
  setLive(false);
  address ? location.assign(address) : location.reload();
}
