"""Writes the kept results into docs/performance.md, between its markers, and draws its plot."""

import re
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks import results
from benchmarks.options import Row

DOCS = Path(__file__).parents[1] / "docs"

_MARKED = re.compile(r"(<!-- figure: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_PANELS = {
    "silent": "The egress fails silently",
    "carrier": "Its link loses carrier",
    "unprotected": "Without protection",
}
_OURS, _PEERS = "#1769aa", "#8a8a8a"
_GOAL_MS = 50


def table(rows: Sequence[Row]) -> str:
    summaries = [results.summarized(row) for row in rows]
    titles = list(dict.fromkeys(title for row in summaries for title in row))
    lines = [
        [title[0].upper() + title[1:] if title != "p95 (ms)" else title for title in titles],
        ["---" if isinstance(summaries[0].get(title), str) else "--:" for title in titles],
        *([_cell(row.get(title, "")) for title in titles] for row in summaries),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_documents() -> None:
    def refreshed(marked: re.Match[str]) -> str:
        result = results.load(marked[2])
        return marked[1] + (table(result["rows"]) if result else "Not measured.\n") + marked[3]

    page = DOCS / "performance.md"
    page.write_text(_MARKED.sub(refreshed, page.read_text()))
    _plot(DOCS / "performance.svg")


def _cell(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)


def _plot(file: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    panels = {title: r["rows"] for name, title in _PANELS.items() if (r := results.load(name))}
    if not panels:
        return
    heights = [len(rows) + 0.4 for rows in panels.values()]
    figure = Figure(figsize=(8, 1.2 + 0.36 * sum(heights)), layout="constrained")
    grid = figure.subplots(len(panels), sharex=True, height_ratios=heights, squeeze=False)
    for (axes,), (title, rows) in zip(grid, panels.items(), strict=True):
        labels = []
        for place, row in enumerate(rows):
            system, samples = row.get("system", "Tailguard, embedded"), row["outages_ms"]
            colour = _OURS if system.startswith("Tailguard") else _PEERS
            axes.plot(samples, [place] * len(samples), "o", color=colour, alpha=0.4, markersize=4)
            axes.plot([median(samples)], [place], "|", color="black", markersize=13)
            labels.append(f"{system}, {row['timers']}" if "timers" in row else system)
        axes.set(xscale="log", ylim=(len(rows) - 0.3, -0.7))
        axes.set_yticks(range(len(rows)), labels)
        axes.set_title(title, loc="left", fontsize="medium", fontweight="bold")
        axes.axvline(_GOAL_MS, color="firebrick", linestyle=":")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.spines[["top", "right"]].set_visible(False)
    grid[-1][0].set_xlabel(f"Outage in ms: each failure, the median, and {_GOAL_MS} ms dotted")
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tailguard"}):
        figure.savefig(file, metadata={"Date": None})
