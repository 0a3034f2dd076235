"""Takes figures, keeps them in benchmarks/results, and rewrites docs/performance.md from there."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable

from benchmarks import footprint, load, outages, report, results, simulation
from benchmarks.options import SYSTEMS, Options, Row
from benchmarks.rig import BenchmarkError
from tailguard.lab.errors import LabError

FIGURES: dict[str, Callable[[Options], Iterable[Row]]] = {
    "silent": outages.silent,
    "frozen": outages.frozen,
    "carrier": outages.carrier,
    "timers": outages.shortest_timers,
    "unprotected": outages.unprotected,
    "pseudowires": outages.many_pseudowires,
    "networks": outages.every_network,
    "geant": outages.geant,
    "throughput": load.throughput,
    "false-alarms": load.false_alarms,
    "footprint": footprint.footprint,
    "signalling": lambda options: simulation.signalling(),
    "verify": lambda options: simulation.verify(),
}


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("figures", nargs="*", metavar="FIGURE", help=f"{', '.join(FIGURES)}; by default all")
    add("--failures", type=int, default=20, help="for each row of outages (20)")
    add("--minutes", type=float, default=10, help="of the watch for false alarms (10)")
    add("--systems", nargs="+", choices=SYSTEMS, default=SYSTEMS, help="by default all installed")
    add("--no-save", action="store_true", help="only print the figures")
    add("--report", action="store_true", help="take no figure; only rewrite the page and its plot")
    arguments = parser.parse_args()
    if unknown := [figure for figure in arguments.figures if figure not in FIGURES]:
        parser.error(f"there is no figure {unknown[0]!r}: try {', '.join(FIGURES)}")
    if arguments.failures < 1 or arguments.minutes * 60 < 1:
        parser.error("--failures must be at least 1, and --minutes at least a second")
    return arguments


def _take(figure: str, options: Options) -> list[Row]:
    print(f"Taking {figure}", file=sys.stderr)
    began, rows = time.monotonic(), []
    for row in FIGURES[figure](options):
        summary = ", ".join(f"{title}: {value}" for title, value in results.summarized(row).items())
        print(f"  {time.monotonic() - began:4.0f} s  {summary}", file=sys.stderr)
        rows.append(row)
    return rows


def main() -> int:
    arguments = _arguments()
    options = Options(arguments.failures, arguments.minutes, tuple(arguments.systems))
    status = 0
    for figure in [] if arguments.report else arguments.figures or FIGURES:
        conditions = results.Conditions()
        try:
            rows = _take(figure, options)
        except (BenchmarkError, LabError) as error:
            print(f"error: {figure} was not taken: {error}", file=sys.stderr)
            status = 1
            continue
        if rows:
            print(f"\n{report.table(rows)}", flush=True)
            if not arguments.no_save:
                results.save(figure, rows, conditions)
    if not arguments.no_save:
        report.write_documents()
    return status


if __name__ == "__main__":
    sys.exit(main())
