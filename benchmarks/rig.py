"""A network under test, and the trial that every one of them is put through."""

import os
import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from benchmarks.meter import Beam, Meter, Outage
from tailguard.lab.client import Lab
from tailguard.traffic.ledger import FailureWindow

PROBE_INTERVAL_US = 500
PATIENCE_S = 60.0

_BASELINE_S = (0.05, 0.1)
_SHORTEST_FAILURE_S = 0.5
_POLL_S = 0.05


class BenchmarkError(Exception):
    """A figure cannot be taken."""


class Rig(ABC):
    name: str
    lab: Lab
    beams: Sequence[Beam]
    probe_interval_us = PROBE_INTERVAL_US

    @abstractmethod
    def is_protected(self) -> bool:
        """Traffic takes its first path, and a failure of that would be noticed."""

    def has_settled(self) -> bool:
        """No route is about to change."""
        return True

    def condition(self) -> str:
        """What may tell why it is not protected."""
        return ""

    def wait_until_protected(self) -> None:
        try:
            wait_until(self.is_protected, f"{self.name} to protect the path")
        except BenchmarkError as error:
            raise BenchmarkError(f"{error}. {self.condition()}") from None

    @contextmanager
    def failing(self, failure: str, carrier: bool) -> Iterator[FailureWindow]:
        yield self.lab.fail(failure, carrier=carrier)
        self.lab.restore(failure)

    def outages(self, failure: str, count: int, carrier: bool = False) -> list[Outage]:
        with closing(Meter(self.beams, self.probe_interval_us)) as meter:
            return [self._trial(meter, failure, carrier) for _ in range(count)]

    def _trial(self, meter: Meter, failure: str, carrier: bool) -> Outage:
        self.wait_until_protected()
        with ExitStack() as failed, meter.sending():
            wait_until(lambda: meter.all_delivered_since(0), "the first probes")
            time.sleep(random.uniform(*_BASELINE_S))  # Out of step with BFD.
            window = failed.enter_context(self.failing(failure, carrier))
            time.sleep(_SHORTEST_FAILURE_S)
            wait_until(self.has_settled, "convergence")
            held_us = time.time_ns() // 1000 - int(_POLL_S * 1e6)
            wait_until(lambda: meter.all_delivered_since(held_us), f"recovery from {failure}")
        return meter.outage(window)


def lab_name(purpose: str = "") -> str:
    return f"bench-{os.getpid()}{purpose}"


def wait_until(condition: Callable[[], object], what: str, timeout: float = PATIENCE_S) -> None:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise BenchmarkError(f"waited {timeout:.0f} s for {what}")
        time.sleep(_POLL_S)
