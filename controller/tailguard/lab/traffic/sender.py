"""Sends probes at a steady pace, in a process of its own, which its caller's pauses cannot stall.

The job comes on standard input, and sending ends when that is closed.
"""

import gc
import itertools
import os
import pickle
import select
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from tailguard.lab.system.processes import PROBE_PRIORITY, take_realtime_priority

_SHORTEST_SLEEP_US = 1000


class Frames(Protocol):
    def frame(self, sequence: int) -> bytes: ...


class Job(NamedTuple):
    streams: Sequence[tuple[int, Frames]]
    """Each with the descriptor of a packet socket on its sender's interface."""
    interval_us: int
    first_sequence: int


def send_until_closed(job: Job, lifeline: int) -> None:
    # Many streams take turns, so that they do not reach a switch as one burst.
    turns = max(1, min(len(job.streams), job.interval_us // _SHORTEST_SLEEP_US))
    groups = [job.streams[turn::turns] for turn in range(turns)]
    pause = job.interval_us / turns / 1e6

    gc.disable()
    take_realtime_priority(PROBE_PRIORITY)
    due = time.monotonic()
    for sequence in itertools.count(job.first_sequence):
        for group in groups:
            for descriptor, frames in group:
                with suppress(OSError):  # The user has set the host's interface down.
                    os.write(descriptor, frames.frame(sequence))
            now = time.monotonic()
            due = max(due + pause, now + pause / 2)  # After a stall, carry on without a burst.
            if select.select([lifeline], [], [], due - now)[0]:
                return


if __name__ == "__main__":
    send_until_closed(Job(*pickle.load(sys.stdin.buffer)), sys.stdin.fileno())
