// A router's label spaces: its own, and one for each router that it protects.

import { cells, html, table } from "./dom.js";

const MOST_ROWS = 300;

/** `route` tells which entries the packet hits; they come first. */
export function drawSpaces(router, entries, time, route) {
  if (!entries) return html("p.aside", {}, "The report had no room for this router's entries.");
  const lookups = route.notes.filter((note) => note.node === router).flatMap((note) => note.tables);
  const isHit = ({ space, label }) =>
    lookups.some((l) => l.table.endsWith("_space") && l.space === space && l.key.at(-1) === label);
  const held = entries
    .filter(({ since, until }) => since <= time && (until === null || time < until))
    .sort((one, other) => isHit(other) - isHit(one) || one.label - other.label);
  const contexts = new Set(held.map((entry) => entry.space).filter((space) => space !== null));

  return [...contexts, null].map((space) => {
    const rows = held.filter((entry) => entry.space === space);
    return html(
      space === null ? "section.space" : "section.space.context",
      {},
      html("h3", {}, space === null ? "Its own label space" : `${space}'s label space`),
      table(
        ["Label", "Primary", "Backup"],
        rows.slice(0, MOST_ROWS).map((entry) => drawEntry(entry, isHit(entry))),
      ),
      rows.length > MOST_ROWS && html("p.aside", {}, `And ${rows.length - MOST_ROWS} more.`),
    );
  });
}

function drawEntry(entry, isHit) {
  const members = entry.ecmp ?? [entry];
  const primary = entry.replicas ?? members.map((member) => member.primary);
  const backup = members.flatMap((member) => [member.detour, member.backup]);
  const lines = (ways) => ways.filter(Boolean).map((way) => html("div", {}, describe(way)));
  const gate = entry.gate && html("div", {}, `only ${entry.gate}:`);
  return html(
    isHit ? "tr.hit" : "tr",
    {},
    cells(String(entry.label), [gate, lines(primary)], lines(backup)),
  );
}

function describe({ ops, to, gate }) {
  return [ops.join(", "), to && `→ ${to}`, gate && `(${gate})`].filter(Boolean).join(" ");
}
