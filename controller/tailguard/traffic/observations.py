"""What can be seen of a probe from outside the switches. Times are microseconds on one clock."""

from typing import NamedTuple

from tailguard.traffic.probes import Probe
from tailguard.traffic.report import ObservedPath


class Sent(NamedTuple):
    time_us: int
    probe: Probe


class Seen(NamedTuple):
    """The probe crossed a link. One that a failure swallowed is not seen."""

    time_us: int
    probe: Probe
    source: str
    target: str
    labels: tuple[int, ...]


class Delivered(NamedTuple):
    """The probe passed a customer's switch and reached its host."""

    time_us: int
    probe: Probe
    host: str
    path: ObservedPath | None = None
    """Where the observer followed this very copy. Otherwise it is pieced together from `Seen`."""


Observation = Sent | Seen | Delivered
