// The scene, and the only two ways in which anything gets on the page. Text always goes in as a text node.

const scene = JSON.parse(document.getElementById(map.getContainer().id + "_scene").textContent);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

function element(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function graphic(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function refill(node, ...children) {
  node.replaceChildren();
  return fill(node, {}, children);
}

// A figure in which the error is quieter than the estimate.
function estimate(text) {
  const [, before, error, after] = text.match(/^(.*?)( \(± .*\)| ± [\d.,e-]+)(.*)$/s) || [null, text];
  return [before, error && element("span", { class: "error" }, error), after];
}

function heading(title, unit) {
  return element("h3", {}, title, unit ? [" ", element("span", { class: unit.length > 4 ? "unit long" : "unit" }, unit)] : null);
}
