"""Which core runs each switch.

A switch hands every packet from thread to thread, which costs half as much within one core. And the
tick source can then wait for each switch's core to be free before it lets BFD's clock move on.
"""

import os
import random
from collections.abc import Mapping
from contextlib import suppress

_MOST_CORES = 8  # The tick source visits each of them in every round.


def share_cores(loads: Mapping[str, float]) -> dict[str, int]:
    """The heaviest node first, each to the core that has least so far."""
    available = sorted(os.sched_getaffinity(0))
    # At random, so that labs side by side on a large machine do not all take the same.
    totals = dict.fromkeys(random.sample(available, min(len(available), _MOST_CORES)), 0.0)
    cores = {}
    for node in sorted(loads, key=loads.__getitem__, reverse=True):
        cores[node] = core = min(totals, key=totals.__getitem__)
        totals[core] += loads[node]
    return cores


def move_to(core: int | None) -> None:
    """Keep the calling thread, and those that it starts, on one core."""
    if core is not None:
        with suppress(OSError):  # The core has been taken away from the lab.
            os.sched_setaffinity(0, (core,))
