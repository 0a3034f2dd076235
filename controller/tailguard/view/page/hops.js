// One packet, hop by hop: its label stack, and what each switch did with it.

import { html } from "./dom.js";
import { labelRoles, stackAsText } from "./stacks.js";

/** `inspect` is given a router whose label spaces are wanted. */
export function drawHops(route, routers, inspect) {
  const hops = route.nodes.map((node, index) => {
    const note = route.notes[index];
    const labels = route.labels[index - 1] ?? [];
    const name = routers.includes(node)
      ? html("button.name", { title: "Its label spaces", onclick: () => inspect(node) }, node)
      : html("span.name", {}, node);
    return html(
      repairs(note) ? "li.repairs" : "li",
      {},
      html("div", {}, name, stackAsText(labels, labelRoles(labels, note))),
      account(route, index, routers).map((line) => html("p", {}, line)),
    );
  });
  return [html("ol.hops", {}, hops), html("p.outcome", {}, outcome(route))];
}

/** The first router that repairs, or else the last one of the way. */
export function mostTellingRouter(route, routers) {
  const inContext = route.notes.find((note) => note.tables.some((lookup) => lookup.space));
  const telling = [inContext?.node, route.notes.find(repairs)?.node, ...route.nodes.toReversed()];
  return telling.find((node) => routers.includes(node)) ?? routers[0];
}

function repairs(note) {
  return Boolean(note?.way) && note.way !== "primary";
}

function account(route, index, routers) {
  const [node, next, note] = [route.nodes[index], route.nodes[index + 1], route.notes[index]];
  const lines = (note?.tables ?? [])
    .filter((lookup) => lookup.space)
    .map((lookup) => `Looks up ${lookup.match}.`);
  if (repairs(note)) lines.push(`Takes the ${note.way}: ${note.why}.`);
  if (next && routers.includes(node)) {
    const done = operations(route.labels[index - 1] ?? [], route.labels[index]);
    lines.push(`${done}, to ${next}.`);
    const others = note?.sent.map((copy) => copy.to).filter((to) => to !== next) ?? [];
    if (others.length) lines.push(`Also sends a copy to ${others.join(" and ")}.`);
  }
  return lines;
}

/** What turns one stack into the other. */
function operations(before, after) {
  const [taken, put] = [[...before], [...after]];
  while (taken.length && taken.at(-1) === put.at(-1)) [taken, put].forEach((stack) => stack.pop());
  const swap = taken.length && put.length ? [`swap ${taken.pop()} for ${put.pop()}`] : [];
  const pushes = put.reverse().map((label) => `push ${label}`);
  const text = [...taken.map((label) => `pop ${label}`), ...swap, ...pushes].join(", ");
  return text ? text[0].toUpperCase() + text.slice(1) : "Forward";
}

function outcome(route) {
  if (route.copies) return route.copies === 1 ? "Delivered." : `Delivered ${route.copies} times.`;
  const [node, note] = [route.nodes.at(-1), route.notes.at(-1)];
  const lost = note?.sent.find((copy) => copy.lost);
  if (lost) return `Lost: ${node} still sends it to ${lost.to}.`;
  return note?.dropped ? `Dropped at ${node}: ${note.dropped}.` : `Last seen at ${node}.`;
}
