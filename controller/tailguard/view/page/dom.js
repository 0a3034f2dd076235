// Building elements. A string always becomes text, never markup, so names are safe anywhere.

/** `spec` is a tag with classes, as in "button.tab". An attribute named onX listens for X. */
export function html(spec, attributes = {}, ...children) {
  return build("http://www.w3.org/1999/xhtml", spec, attributes, children);
}

export function svg(spec, attributes = {}, ...children) {
  return build("http://www.w3.org/2000/svg", spec, attributes, children);
}

/** Replaces an element's children. Lists are flattened, and null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

function build(namespace, spec, attributes, children) {
  const [tag, ...classes] = spec.split(".").filter(Boolean);
  const element = document.createElementNS(namespace, tag);
  if (classes.length) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  return fill(element, children);
}

export function table(headings, rows) {
  const head = html(
    "tr",
    {},
    headings.map((heading) => html("th", {}, heading)),
  );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows));
}

export function cells(...contents) {
  return contents.map((content) => html("td", {}, content));
}

/** Buttons of which one is pressed. */
export function tabs(names, chosen, choose) {
  return names.map((name, index) =>
    html("button.tab", { "aria-pressed": index === chosen, onclick: () => choose(index) }, name),
  );
}

/** `options` are pairs of a value and its text. */
export function select(label, options, choose) {
  return html(
    "select",
    { "aria-label": label, onchange: (event) => choose(event.target.value) },
    options.map(([value, text]) => html("option", { value }, text)),
  );
}

/** Attributes that let the keyboard, like the mouse, press an element which is no button. */
export function pressable(press) {
  const onkeydown = (event) => event.key === "Enter" && press(event);
  return { tabindex: 0, onclick: press, onkeydown };
}
