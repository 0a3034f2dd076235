"""Each figure's last result, kept as JSON so that figures can be taken in turns."""

import json
import math
import os
import platform
import timeit
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.options import Row

RESULTS = Path(__file__).with_name("results")


class Conditions:
    """How busy and how fast the machine was around a figure, and how much its hypervisor took."""

    def __init__(self) -> None:
        self._load_before = os.getloadavg()[0]
        self._ticks_before = _cpu_ticks()
        self._loop_before_ms = _loop_ms()

    def describe(self) -> dict[str, float]:
        ticks = [now - then for now, then in zip(_cpu_ticks(), self._ticks_before, strict=True)]
        return {
            "load_average_before": round(self._load_before, 1),
            "steal_percent": round(100 * ticks[-1] / sum(ticks), 1),
            "loop_ms_before": self._loop_before_ms,
            "loop_ms_after": _loop_ms(),
        }


def save(figure: str, rows: Sequence[Row], conditions: Conditions) -> None:
    result = {
        "date": date.today().isoformat(),
        "machine": _machine(),
        **conditions.describe(),
        "rows": rows,
    }
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{figure}.json").write_text(json.dumps(result, indent=1) + "\n")


def load(figure: str) -> dict[str, Any] | None:
    file = RESULTS / f"{figure}.json"
    return json.loads(file.read_text()) if file.exists() else None


def summarized(row: Row) -> Row:
    """With statistics in place of its samples."""
    columns = {}
    for title, value in row.items():
        if title == "outages_ms":
            ordered = sorted(value)
            columns["failures"] = len(ordered)
            columns["median (ms)"] = round(median(ordered), 1)
            columns["p95 (ms)"] = round(ordered[math.ceil(0.95 * len(ordered)) - 1], 1)
            columns["worst (ms)"] = round(ordered[-1], 1)
        else:
            columns[title] = value
    return columns


def _machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    cores, kernel = len(os.sched_getaffinity(0)), platform.release().partition("-")[0]
    return (
        f"{cores} cores of {next(models, platform.machine())}, Linux {kernel}, "
        f"Python {platform.python_version()}"
    )


def _loop_ms() -> float:
    """A fixed piece of work. A shared core can run at half speed and show no steal time."""
    return round(1000 * median(timeit.repeat("sum(range(1_000_000))", number=1, repeat=9)), 1)


def _cpu_ticks() -> list[int]:
    """The first line of /proc/stat, up to its steal time."""
    return [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
