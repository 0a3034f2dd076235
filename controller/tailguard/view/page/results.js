// The figures of `run` and `simulate`, beneath the drawing of a report.

import { cells, html, table } from "./dom.js";
import { duration, flowName } from "./words.js";

const MOST_ROWS = 2000;

export function drawResults({ failure, flows }) {
  const restored = flows.filter((flow) => flow.restored).length;
  const worstFirst = flows.toSorted((a, b) => a.restored - b.restored || b.outage_ms - a.outage_ms);
  const headings = ["Flow", "Outage", "Sent", "Lost", "Duplicates", "Before", "Repair", "After"];
  return html(
    "section.results",
    {},
    html("h2", {}, `${restored} of ${flows.length} flows ${failure ? "restored" : "delivered"}`),
    table(headings, worstFirst.slice(0, MOST_ROWS).map(drawFlow)),
    flows.length > MOST_ROWS && html("p.aside", {}, "These are the worst; --json gives them all."),
  );
}

function drawFlow(flow) {
  const outage = flow.restored ? duration(flow.outage_ms) : html("b.broken", {}, "not restored");
  const paths = [flow.path_before, flow.path_repair, flow.path_after].map((path) => path.join(" "));
  return html(
    "tr",
    {},
    cells(flowName(flow), outage, flow.sent, flow.lost, flow.duplicates, ...paths),
  );
}
