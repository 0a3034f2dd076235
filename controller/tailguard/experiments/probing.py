"""Sending probes from the customers' hosts, and seeing where they go."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Self

from tailguard.experiments.driver import Driver
from tailguard.network.flows import Flow, flows
from tailguard.protocols.runtime import MILLISECOND, SECOND
from tailguard.traffic.ledger import FailureWindow, Ledger
from tailguard.traffic.observations import Observation
from tailguard.traffic.probes import Probe
from tailguard.traffic.report import FlowReport

_POLL_US = 20 * MILLISECOND


class Probing:
    """A context manager. Several can be open at once, and each sees only its own probes.

    `lab` is a lab or a simulation. Given `interval_us`, it is sending for as long as it is open.
    """

    def __init__(
        self, lab: Driver, chosen: Iterable[Flow] | None = None, interval_us: int | None = None
    ) -> None:
        self.ledger = Ledger(flows(lab.network) if chosen is None else chosen)
        self.hosts = lab.hosts(self.ledger.streams, self._observe)
        self.interval_us = interval_us or self.hosts.usual_interval_us
        self._driver = lab
        self._sends_throughout = interval_us is not None
        self._its_failures = slice(0)
        self._news: list[Observation] = []

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            opened.enter_context(self.hosts.opened())
            if self._sends_throughout:
                opened.enter_context(self.sending(self.interval_us))
            self._opened = opened.pop_all()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._opened.close()

    @property
    def loops(self) -> int:
        return self.hosts.loops

    @property
    def failure(self) -> FailureWindow | None:
        """When the first failure came, of those made while it was sending."""
        return next(iter(self._driver.failure_windows[self._its_failures]), None)

    def send_one(self, flow: Flow) -> Probe:
        """Send one probe, outside `sending`. `collect` then tells what became of it."""
        return self.hosts.send_one(next(s for s in self.ledger.streams if flow in s.flows))

    @contextmanager
    def sending(self, interval_us: int | None = None) -> Iterator[None]:
        """Send on every flow for the length of the block, and then let the last probes land."""
        self.interval_us = interval_us or self.hosts.usual_interval_us
        windows = self._driver.failure_windows
        self._its_failures = slice(len(windows), None)
        with self.hosts.sending(self.interval_us):
            yield
        self._its_failures = slice(self._its_failures.start, len(windows))
        self.wait_until(self.ledger.last_probes_landed, self.hosts.flight_us / SECOND)

    def collect(self) -> list[Observation]:
        """What has been observed since the last call. It is also filed in `ledger`."""
        self.hosts.poll()
        news, self._news = self._news, []
        return news

    def wait_until(self, condition: Callable[[], bool], timeout: float) -> bool:
        """Collect until the condition holds, and tell whether it did within `timeout` seconds."""
        deadline_us = self._driver.now + round(timeout * SECOND)
        while True:
            left_us = deadline_us - self._driver.now
            self.collect()
            if (holds := condition()) or left_us <= 0:
                return holds
            self._driver.run_for(min(_POLL_US, left_us))

    def wait(self, seconds: float) -> None:
        self.wait_until(lambda: False, seconds)

    def all_deliver(self, since_us: int = 0) -> bool:
        return all(self.ledger.delivers(flow, since_us) for flow in self.ledger.flows)

    def report(self, failure: FailureWindow | None = None) -> list[FlowReport]:
        """Paths are told before and after `failure`, by default the first made while sending."""
        while self.collect():
            pass
        self.hosts.require_all_seen()
        return self.ledger.report(failure or self.failure)

    def _observe(self, observations: Sequence[Observation]) -> None:
        self.ledger.record(observations)
        self._news += observations
