// The drawing of a network, with one flow's way and bypasses on it.

import { fill, html, pressable, svg } from "./dom.js";
import { beside, between, corner, ends, exit } from "./geometry.js";
import { drawStacks, labelRoles } from "./stacks.js";
import { makeZoomable } from "./zoom.js";

const SMALLEST_CANVAS = { width: 900, height: 480 };
const ROOM_FOR_STACKS = 50;
const LANE = 9; // How far beside its link a bypass runs, or traffic that also comes back.
const PARALLEL_LINK_GAP = 16;

const hopsOf = ({ nodes }) => nodes.slice(1).map((to, index) => [nodes[index], to]);
const keyOf = (names) => names.join(":"); // No name has a colon.

export class NetworkMap {
  /** `press` is given the text of the failure that a node or link stands for, and the event. */
  constructor(network, press) {
    this.network = network;
    this.nodes = new Map(network.nodes.map((node) => [node.name, node]));
    const room = network.crowded ? 0 : ROOM_FOR_STACKS;
    this.canvas = {
      x: network.width / 2,
      y: network.height / 2,
      width: Math.max(network.width + room, SMALLEST_CANVAS.width),
      height: Math.max(network.height + 2 * room, SMALLEST_CANVAS.height),
    };
    this.linkElements = this.#drawLinks(press);
    this.nodeElements = network.nodes.map((node) => drawNode(node, press));
    this.ways = svg("g.ways");
    this.marks = svg("g.marks");
    this.element = svg(
      network.crowded ? "svg.map.crowded" : "svg.map",
      { role: "group", "aria-label": `The network ${network.name}` },
      this.linkElements,
      this.ways,
      this.nodeElements,
      this.marks,
    );
    makeZoomable(this.element, corner(this.canvas));
  }

  /**
   * `route` is the flow in focus, and `usual` its way with nothing failed. `branches` are the
   * routes to the other receivers of the same packet, and `others` those of other flows.
   */
  show({ failures = [], route = null, usual = null, branches = [], others = [] }) {
    const paths = [route, usual, ...branches, ...(route?.bypasses ?? [])].filter(Boolean);
    const involved = new Set(paths.flatMap((path) => path.nodes));
    const isShown = (node) => node.router || !this.network.crowded || involved.has(node.name);
    this.network.nodes.forEach((node, index) => {
      const classes = this.nodeElements[index].classList;
      classes.toggle(
        "failed",
        failures.some((failure) => failure.nodes.includes(node.name)),
      );
      classes.toggle("carrying", Boolean(route?.nodes.includes(node.name)));
      classes.toggle("hidden", !isShown(node));
    });

    const inUse = new Set(others.flatMap(hopsOf).map((hop) => keyOf(hop.sort())));
    const crosses = [];
    this.network.links.forEach((link, index) => {
      const causes = failures.filter((failure) => failure.links.includes(index));
      const classes = this.linkElements[index].classList;
      classes.toggle("failed", causes.length > 0);
      classes.toggle("in-use", inUse.has(keyOf([...link.ends].sort())));
      classes.toggle("hidden", !link.ends.every((end) => isShown(this.nodes.get(end))));
      const isCrossed = (cause) => !link.ends.some((end) => cause.nodes.includes(end));
      if (causes.some(isCrossed)) crosses.push(between(...this.lines[index], 0.5));
    });

    this.#drawWays(route, usual, branches);
    const stacks = route ? this.#drawStacks(route, this.network.nodes.filter(isShown)) : [];
    fill(this.marks, crosses.map(drawCross), stacks);
    this.element.dataset.path = JSON.stringify(route?.copies ? route.nodes : []);
  }

  /** Gives each node and link the verdict that `verdictOf` has for its failure. */
  tint(verdictOf) {
    for (const element of [...this.nodeElements, ...this.linkElements]) {
      element.dataset.verdict = verdictOf(element.dataset.failure) ?? "";
    }
  }

  #line(names) {
    return names.map((name) => this.nodes.get(name));
  }

  #drawLinks(press) {
    const pairOf = (link) => [...link.ends].sort();
    const drawn = new Map();
    this.lines = this.network.links.map((link) => {
      const earlier = drawn.get(keyOf(pairOf(link))) ?? 0;
      drawn.set(keyOf(pairOf(link)), earlier + 1);
      const lane = Math.ceil(earlier / 2) * (earlier % 2 ? -1 : 1);
      return beside(...this.#line(pairOf(link)), lane * PARALLEL_LINK_GAP);
    });
    return this.network.links.map((link, index) => {
      const facts = [
        link.ends.join(" – "),
        link.metric === null ? "attachment circuit" : `metric ${link.metric}`,
        ...link.srlgs.map((srlg) => `SRLG ${srlg}`),
      ];
      return svg(
        link.metric === null ? "g.link.circuit" : "g.link",
        {
          role: "button",
          "data-failure": link.failure,
          ...pressable((e) => press(link.failure, e)),
        },
        svg("title", {}, facts.join(", ")),
        svg("line.target", ends(this.lines[index])),
        svg("line.wire", ends(this.lines[index])),
      );
    });
  }

  #drawWays(route, usual, branches) {
    const own = route ? hopsOf(route) : [];
    const traffic = new Map([...branches.flatMap(hopsOf), ...own].map((hop) => [keyOf(hop), hop]));
    const [inFocus, ordinary] = [own, usual ? hopsOf(usual) : own].map(
      (h) => new Set(h.map(keyOf)),
    );
    const standby = new Map((route?.bypasses ?? []).flatMap(hopsOf).map((h) => [keyOf(h), h]));
    fill(
      this.ways,
      [...standby.values()].map((hop) => this.#drawHop("bypass", hop, LANE)),
      [...traffic].map(([key, hop]) => {
        const kind = !inFocus.has(key) ? "branch" : ordinary.has(key) ? "usual" : "moved";
        const returns = traffic.has(keyOf([...hop].reverse()));
        return this.#drawHop(`traffic.${kind}`, hop, returns ? LANE : 0);
      }),
      route && !route.copies && this.#drawLoss(route),
    );
  }

  #drawHop(kind, hop, aside) {
    const [from, to] = this.#line(hop);
    const lane = beside(from, to, aside);
    const tip = between(...lane, 1 - exit(to, from, 2));
    const angle = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
    const line = ends([lane[0], between(...lane, 1 - exit(to, from, 8))]);
    return svg(
      `g.${kind}`,
      {},
      svg("line.band", line),
      svg("line.packets", line),
      svg("g", { transform: `translate(${tip.x} ${tip.y}) rotate(${angle})` }, arrowhead()),
    );
  }

  #drawLoss(route) {
    const last = this.nodes.get(route.nodes.at(-1));
    const lost = route.notes.at(-1)?.sent.find((copy) => copy.lost);
    if (!lost) return svg("g.loss", {}, svg("rect", corner(grown(last, 12))));
    const next = this.nodes.get(lost.to);
    const end = between(last, next, (exit(last, next) + 1 - exit(next, last)) / 2);
    return svg("g.loss", {}, svg("line", ends([last, end])), drawCross(end));
  }

  #drawStacks(route, boxes) {
    const hops = hopsOf(route).map((hop, index) => {
      const [from, to] = this.#line(hop);
      const labels = route.labels[index];
      const roles = labelRoles(labels, route.notes[index + 1]);
      const returns = hopsOf(route).some(([a, b]) => a === hop[1] && b === hop[0]);
      return { from, to, labels, roles, lane: returns ? LANE : 0 };
    });
    const lines = this.network.crowded ? hops.map(({ from, to }) => [from, to]) : this.lines;
    return drawStacks(
      hops,
      boxes.map((box) => grown(box, 6)),
      lines,
      this.canvas,
    );
  }
}

/** `meanings` tells what each class of line stands for. */
export function legend(meanings) {
  const items = Object.entries(meanings).map(([kind, text]) =>
    html("li", {}, html(`i.${kind}`), text),
  );
  return html("ul.legend", {}, items);
}

function grown(box, by) {
  return { ...box, width: box.width + by, height: box.height + by };
}

function drawNode(node, press) {
  const failure = `node:${node.name}`;
  const button = {
    role: "button",
    "data-failure": failure,
    ...pressable((e) => press(failure, e)),
  };
  return svg(
    node.router ? "g.node.router" : "g.node.customer",
    node.router ? button : {},
    svg("title", {}, `${node.name}, ${node.address}`),
    svg("rect", { ...corner(node), rx: node.router ? 6 : node.height / 2 }),
    svg("text", { x: node.x, y: node.y }, node.name),
  );
}

function drawCross({ x, y }) {
  return svg("path.cross", { d: `M${x - 9} ${y - 9}l18 18m0 -18l-18 18` });
}

function arrowhead() {
  return svg("path.arrowhead", { d: "M0 0L-17 -10V10Z" });
}
