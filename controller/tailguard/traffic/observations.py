"""What can be seen of a probe from outside the switches. Times are microseconds on one clock."""

from typing import NamedTuple

from tailguard.traffic.probes import Probe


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


Observation = Sent | Seen | Delivered
