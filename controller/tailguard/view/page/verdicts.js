// The page of `verify --html`: every failure's worst verdict on the map, and each result.

import { cells, fill, html, pressable, table } from "./dom.js";
import { legend, NetworkMap } from "./map.js";
import { counted, flowName } from "./words.js";

const WORST_FIRST = ["broken", "unprotected", "repaired"];
const MOST_ROWS = 500;

export function start(data) {
  document.body.append(new Verdicts(data).element);
}

class Verdicts {
  constructor({ network, routes, failures, verification, flowOfResult, tried, requireProtected }) {
    const rank = (result) => WORST_FIRST.indexOf(result.verdict);
    this.results = verification.results
      .map((result, index) => ({ ...result, usual: routes[flowOfResult[index]] }))
      .sort((one, other) => rank(one) - rank(other));
    this.failures = new Map(failures.map((failure) => [failure.text, failure]));
    this.worst = new Map(this.results.toReversed().map((each) => [each.failure, each.verdict]));
    this.tried = new Map(Object.entries(tried));
    this.map = new NetworkMap(network, (onMap) => this.#list(onMap));
    this.caption = html("p.caption");
    this.details = html("div.details");

    const counts = Object.entries(verification.counts).map(([verdict, count]) =>
      html(count ? `b.${verdict}` : "span", {}, `${count} ${verdict}`),
    );
    const scope = `${counted(verification.failures, "failure")}, ${counted(verification.flows, "flow")}`;
    const faults = verification.faults.map((fault) => `${fault.failure}: ${fault.what}`);
    if (requireProtected && verification.counts.unprotected) {
      faults.unshift("Not passed: --require-protected allows no unprotected flow.");
    }
    const key = legend({ repaired: "repaired", unprotected: "unprotected", broken: "broken" });
    const foot = html("div.foot", {}, key, "Click a router, a link or a row.");
    this.element = html(
      "div.screen.verdicts",
      {},
      html("header", {}, html("h1", {}, network.name, html("small", {}, scope)), counts),
      html(
        "main",
        {},
        this.caption,
        html("p.notice", {}, faults.join("\n")),
        html("div.stage", {}, this.map.element, foot),
      ),
      html("aside", {}, this.details),
    );
    this.#list(null);
  }

  /** The results of one router's or link's failure, or with null of all. */
  #list(onMap) {
    const failure = onMap && this.tried.get(onMap);
    const results = this.results.filter((result) => failure === null || result.failure === failure);
    const rows = results.slice(0, MOST_ROWS).map((result) => this.#drawRow(result));
    const more = `And ${results.length - MOST_ROWS} more. Click a failure to see only its own.`;
    fill(
      this.details,
      html("button", { onclick: () => this.#list(null) }, "Show every failure"),
      rows.length
        ? table(["Failure and flow", "Verdict"], rows)
        : html("p", {}, failure === undefined ? "Not tried." : "No flow is affected."),
      results.length > MOST_ROWS && html("p.aside", {}, more),
    );
    if (failure !== null && rows.length) return this.#show(results[0], rows[0]);
    this.map.show({});
    this.map.tint((text) => this.worst.get(this.tried.get(text)));
    fill(this.caption, "Each router and link has the colour of the worst that its failure does.");
  }

  #drawRow(result) {
    const verdict = html(`b.${result.verdict}`, {}, result.verdict);
    const row = html(
      "tr",
      pressable(() => this.#show(result, row)),
      cells([html("div", {}, result.failure), flowName(result)], [verdict, " ", explain(result)]),
    );
    return row;
  }

  #show(result, row) {
    this.details.querySelector(".hit")?.classList.remove("hit");
    row.classList.add("hit");
    const nodes = result.path_repair.length ? result.path_repair : result.usual.nodes;
    const route = { nodes, labels: nodes.map(() => []), notes: [], bypasses: [], copies: 1 };
    const failures = [this.failures.get(result.failure)].filter(Boolean);
    this.map.tint(() => null);
    this.map.show({ failures, route, usual: result.usual });
    const way = result.path_repair.length ? "" : " The way drawn is the one before the failure.";
    const verdict = html(`b.${result.verdict}`, {}, flowName(result));
    fill(this.caption, verdict, `is ${result.verdict} ${explain(result)}.${way}`);
  }
}

function explain(result) {
  if (result.verdict === "repaired") return `by ${result.repaired_by}`;
  const isGap = result.verdict === "unprotected";
  const notes = [
    isGap && (result.avoidable ? "avoidable" : "the graph leaves no local repair"),
    isGap && result.recovers && "back after convergence",
  ].filter(Boolean);
  return `since ${result.reason}${notes.length ? ` (${notes.join(", ")})` : ""}`;
}
