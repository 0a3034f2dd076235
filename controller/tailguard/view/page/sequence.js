// The signalling of an episode as a sequence diagram, with the chosen message decoded beside it.

import { fill, html, pressable, select } from "./dom.js";
import { duration } from "./words.js";

const ROWS_AT_ONCE = 200;
const LETTERS_ACROSS = 84; // Of the names at the top of the lanes.
const KINDS = [
  ["news", "All but hellos, keepalives and flooding", (row) => !row.routine],
  ["ospf", "OSPF", (row) => row.protocol === "ospf"],
  ["ldp", "LDP", (row) => row.protocol === "ldp" && !row.routine],
  ["rsvp", "RSVP-TE", (row) => row.protocol === "rsvp"],
  ["bgp", "BGP", (row) => row.protocol === "bgp"],
  ["event", "The routers' events", (row) => row.protocol === "event"],
  ["all", "Everything", () => true],
];

/** Where more nodes speak than fit side by side, the diagram goes on under new headings. */
function inBlocks(rows) {
  const blocks = [];
  for (const row of rows) {
    const last = blocks.at(-1);
    const speakers = new Set([...(last?.speakers ?? []), row.from, row.to]);
    const longest = Math.max(...[...speakers].map((name) => name.length));
    if (last && speakers.size * (Math.min(longest, 12) + 1) <= LETTERS_ACROSS) {
      last.rows.push(row);
      last.speakers = speakers;
    } else {
      blocks.push({ rows: [row], speakers: new Set([row.from, row.to]) });
    }
  }
  return blocks;
}

export class SequenceDiagram {
  #filter = { kind: "news", node: "", words: "" };
  #signalling = { rows: [], leftOut: 0 };
  #limit = ROWS_AT_ONCE;

  /** `seek` is given the time of the message that was chosen. */
  constructor(network, seek) {
    this.seek = seek;
    this.leftToRight = network.nodes.toSorted((a, b) => a.x - b.x || a.y - b.y).map((n) => n.name);
    const narrow = (field) => (value) => {
      this.#filter[field] = value;
      this.#limit = ROWS_AT_ONCE;
      this.#draw();
    };
    const nodes = [["", "Every node"], ...network.nodes.map(({ name }) => [name, name])];
    const search = html("input", {
      type: "search",
      "aria-label": "Search the decoded messages",
      placeholder: "Search: context, a label, an address…",
      oninput: () => narrow("words")(search.value.toLowerCase()),
    });
    this.diagram = html("div.diagram");
    this.decoded = html("pre.decoded");
    const filters = [
      select("Protocol", KINDS, narrow("kind")),
      select("Node", nodes, narrow("node")),
    ];
    this.element = html("div.sequence", {}, html("div.filters", {}, filters, search), this.diagram);
  }

  load(signalling) {
    if (signalling === this.#signalling) return;
    this.#signalling = signalling;
    this.#limit = ROWS_AT_ONCE;
    this.decoded.textContent = "Click a message to see it decoded.";
    this.#draw();
  }

  #matching() {
    const { kind, node, words } = this.#filter;
    const [, , isOfKind] = KINDS.find(([name]) => name === kind);
    return this.#signalling.rows.filter(
      (row) =>
        isOfKind(row) &&
        (!node || row.from === node || row.to === node) &&
        words.split(" ").every((word) => `${row.text} ${row.gist}`.toLowerCase().includes(word)),
    );
  }

  #draw() {
    const matching = this.#matching();
    const rows = matching.slice(0, this.#limit);
    const showMore = () => {
      this.#limit += ROWS_AT_ONCE;
      this.#draw();
    };
    const { leftOut } = this.#signalling;
    fill(
      this.diagram,
      inBlocks(rows).map((block) => this.#drawBlock(block)),
      !rows.length && html("p.aside", {}, "No message of this episode matches."),
      rows.length < matching.length &&
        html("button", { onclick: showMore }, `Show more of ${matching.length}`),
      leftOut > 0 &&
        html("p.aside", {}, `${leftOut} more are left out; --pcap has them all.`),
    );
  }

  #drawBlock({ rows, speakers }) {
    const lanes = this.leftToRight.filter((name) => speakers.has(name));
    const block = html(
      "div.block",
      {},
      html(
        "div.lanes",
        {},
        html("span"),
        lanes.map((name) => html("b", { title: name }, name)),
      ),
      rows.map((row) => this.#drawRow(row, lanes)),
    );
    block.style.setProperty("--lanes", lanes.length);
    return block;
  }

  #drawRow(row, lanes) {
    const [from, to] = [row.from, row.to].map((name) => lanes.indexOf(name));
    const direction = from === to ? "event" : from < to ? "rightwards" : "leftwards";
    const isInRightHalf = from + to > lanes.length - 1;
    const element = html(
      `div.message.${row.protocol}.${direction}${isInRightHalf ? ".flush-right" : ""}`,
      { role: "button", title: row.gist, ...pressable(() => this.#choose(row, element)) },
      html("time", {}, duration(row.time)),
      html("span.words", {}, row.protocol !== "event" && html("b", {}, row.type), row.gist),
      html("span.arrow"),
    );
    element.style.setProperty("--left", Math.min(from, to));
    element.style.setProperty("--right", Math.max(from, to));
    return element;
  }

  #choose(row, element) {
    this.diagram.querySelector(".chosen")?.classList.remove("chosen");
    element.classList.add("chosen");
    const heading = row.protocol === "event" ? "" : `${row.from} → ${row.to}\n`;
    this.decoded.textContent = heading + row.text;
    this.seek(row.time);
  }
}
