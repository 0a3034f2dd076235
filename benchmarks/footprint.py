"""What a lab of figure 11 costs: the time to start it, and its memory and CPU when idle."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.networks import FIGURE_11
from benchmarks.options import Options, Row
from benchmarks.ours import NAMES
from benchmarks.rig import lab_name
from tailguard.lab.client import Lab
from tailguard.lab.lifecycle import stop_lab

_STARTS = 5
_IDLE_S = 10


def footprint(options: Options) -> Iterator[Row]:
    tailguard, name = Path(sys.executable).with_name("tailguard"), lab_name()
    for target in options.targets():
        up = [str(tailguard), "up", FIGURE_11, "--target", target, "--lab", name]
        starts = []
        try:
            for _ in range(1 + _STARTS):  # The first warms the caches.
                stop_lab(name)
                began = time.monotonic()
                subprocess.run(up, check=True, capture_output=True)
                starts.append(time.monotonic() - began)
            yield {
                "system": NAMES[target],
                "`up`, median (s)": round(median(starts[1:]), 1),
                "`up`, worst (s)": round(max(starts[1:]), 1),
                **_idle(Lab(name)),
            }
        finally:
            stop_lab(name)


def _idle(lab: Lab) -> Row:
    status = lab.status()
    routers = [status["nodes"][router] for router in lab.network.routers]
    pids = [status["supervisor_pid"], *(c.process.pid for c in lab.state().children if c.process)]
    before_ns = sum(map(_cpu_ns, pids))
    time.sleep(_IDLE_S)
    used_s = (sum(map(_cpu_ns, pids)) - before_ns) / 1e9

    def largest(measure: str) -> int:
        roles = ("switch_pid", "controller_pid")
        return round(max(sum(_megabytes(r[role], measure) for role in roles) for r in routers))

    return {
        "a router, PSS (MB)": largest("Pss"),
        "a router, RSS (MB)": largest("Rss"),
        "whole lab (% of a core)": round(100 * used_s / _IDLE_S),
    }


def _cpu_ns(pid: int) -> int:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads)


def _megabytes(pid: int, measure: str) -> float:
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    kibibytes = next(int(line.split()[1]) for line in lines if line.startswith(f"{measure}:"))
    return kibibytes * 1024 / 1e6
