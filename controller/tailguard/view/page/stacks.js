// Label stacks, outermost label on top, each put where it hides the least.

import { html, svg } from "./dom.js";
import { beside, between, corner, ends, overlap } from "./geometry.js";

const DIGIT = 9.6;
const ROW = 20;
const MARGIN = 6;
const PLACES_ALONG = [0.5, 0.38, 0.62];
const STEPS_ASIDE = [0, 1, 2, 3, 5];

/** The class of each label that arrives at a node: "context" if it chooses a label space. */
export function labelRoles(labels, note) {
  const lookups = note?.tables.filter((lookup) => lookup.match) ?? [];
  const entersSpace = lookups.some((lookup) => lookup.action === "enter_space");
  return labels.map((_, depth) => {
    if (depth === 0 && entersSpace) return "context";
    return depth === labels.length - 1 ? "bottom" : "outer";
  });
}

export function stackAsText(labels, roles) {
  return labels.map((label, depth) => html(`span.label.${roles[depth]}`, {}, String(label)));
}

/**
 * Each hop has `from`, `to`, `labels`, `roles`, and the `lane` to the right of its link in which it
 * is drawn. Stacks keep off `boxes` and, less strictly, off `lines`.
 */
export function drawStacks(hops, boxes, lines, canvas) {
  const taken = [...boxes];
  const crumbs = lines.flatMap(([from, to]) =>
    Array.from({ length: 15 }, (_, i) => ({ ...between(from, to, i / 14), width: 8, height: 8 })),
  );
  return hops
    .filter((hop) => hop.labels.length)
    .map((hop) => {
      const place = bestPlace(hop, taken, crumbs, canvas);
      taken.push({ ...place, width: place.width + MARGIN, height: place.height + MARGIN });
      return drawStack(hop, place);
    });
}

function bestPlace({ from, to, labels, lane }, taken, crumbs, canvas) {
  const width = DIGIT * Math.max(3, ...labels.map((label) => String(label).length)) + 10;
  const height = ROW * labels.length;
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const reach = (Math.abs(to.y - from.y) * width + Math.abs(to.x - from.x) * height) / 2 / length;
  const hidden = (box, others) => others.reduce((sum, other) => sum + overlap(box, other), 0);
  const places = STEPS_ASIDE.flatMap((steps) =>
    PLACES_ALONG.flatMap((along) =>
      (lane ? [1] : [-1, 1]).map((side) => {
        const centre = between(...beside(from, to, lane + side * (reach + 14 + 16 * steps)), along);
        const box = { ...centre, width, height, anchor: between(...beside(from, to, lane), along) };
        const outside = width * height - overlap(box, canvas);
        const distance = 60 * steps + 200 * Math.abs(along - 0.5) + (centre.y > box.anchor.y);
        return {
          ...box,
          cost: 50 * (hidden(box, taken) + outside) + hidden(box, crumbs) + distance,
        };
      }),
    ),
  );
  return places.reduce((best, place) => (place.cost < best.cost ? place : best));
}

function drawStack({ labels, roles }, place) {
  const { x, y, width } = corner(place);
  return svg(
    "g.stack",
    {},
    svg("line.leader", ends([place.anchor, place])),
    labels.map((label, depth) =>
      svg(
        `g.label.${roles[depth]}`,
        {},
        svg("rect", { x, y: y + depth * ROW, width, height: ROW, rx: 3 }),
        svg("text", { x: place.x, y: y + (depth + 0.5) * ROW }, String(label)),
      ),
    ),
  );
}
