"""What a simulation costs: `verify` of a real backbone, and signalling many pseudowires.

Each figure is taken in a process of its own, so that its memory is its own.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchmarks.rig import BenchmarkError
from tailguard.network.importer import import_network

Row = dict[str, Any]

BACKBONE = "sndlib/germany50"
CORES = 2

_SAMPLE_S = 0.5


def verify(counts: Sequence[int] = (100, 1000)) -> Iterator[Row]:
    for count in counts:
        found, costs = _measure(count, "verify", "NETWORK", "--jobs", str(CORES))
        verdicts = {name: found["counts"][name] for name in ("repaired", "unprotected", "broken")}
        yield {
            "protected pseudowires": count,
            "failures": found["failures"],
            **verdicts,
            "faults": len(found["faults"]),
            **costs,
        }


def signalling(counts: Sequence[int] = (100, 1000, 10_000)) -> Iterator[Row]:
    """From reading the file until every pseudowire, backup and bypass is in place."""
    for count in counts:
        waiting, costs = _measure(count, "show", "waiting", "--network", "NETWORK")
        if waiting:
            raise BenchmarkError(f"{count} pseudowires did not all come up: {waiting[0]}")
        yield {"protected pseudowires": count, **costs}


def _measure(pseudowires: int, *arguments: str) -> tuple[Any, Row]:
    """Runs a command on the backbone. Returns its JSON, and what it took."""
    with tempfile.TemporaryDirectory() as folder:
        network, output = Path(folder, "network.yaml"), Path(folder, "output.json")
        network.write_text(import_network(BACKBONE, pseudowires))
        command = [str(Path(sys.executable).with_name("tailguard"))]
        command += [str(network) if each == "NETWORK" else each for each in arguments]
        began, before, peak_mb = time.monotonic(), os.times(), 0.0
        with output.open("w") as sink, subprocess.Popen([*command, "--json"], stdout=sink) as child:
            while child.poll() is None:
                peak_mb = max(peak_mb, _megabytes(child.pid))
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_SAMPLE_S)
        seconds, after = time.monotonic() - began, os.times()
        if not (text := output.read_text()):
            raise BenchmarkError(f"`tailguard {arguments[0]}` ended with {child.returncode}")
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    costs = {"time (s)": round(seconds, 1), "CPU (s)": round(cpu, 1), "memory (MB)": round(peak_mb)}
    return json.loads(text), costs


def _megabytes(pid: int) -> float:
    """Of a process and its forks. PSS counts a page that they share only once."""
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except (FileNotFoundError, ProcessLookupError):
        return 0
    kibibytes = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return kibibytes * 1024 / 1e6 + sum(_megabytes(int(child)) for child in children)
