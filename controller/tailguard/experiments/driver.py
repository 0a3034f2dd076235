"""What a lab and a simulation both offer. Times are microseconds, on the driver's own clock."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from tailguard.network.failures import FailureSpec
from tailguard.network.model import Network
from tailguard.protocols.runtime import Json
from tailguard.traffic.faults import Fault
from tailguard.traffic.ledger import FailureWindow
from tailguard.traffic.observations import Observation
from tailguard.traffic.probes import Probe
from tailguard.traffic.streams import Stream

Observer = Callable[[Sequence[Observation]], None]


class Hosts(Protocol):
    """The customers' hosts as they send one set of streams, and all that is seen of those."""

    usual_interval_us: int
    """Between two probes of a stream: as short as this driver can keep up."""
    start_up_us: int
    """How long a sound network may take to deliver its first probes."""
    flight_us: int
    """How long a probe may be on its way."""
    loops: int
    """How many probes are known to have gone round in a circle."""

    def opened(self) -> AbstractContextManager[object]: ...

    def send_one(self, stream: Stream) -> Probe: ...

    def sending(self, interval_us: int) -> AbstractContextManager[object]: ...

    def at_best_pace(self) -> AbstractContextManager[object]:
        """Within `sending`, for the short while that decides how exact an outage is."""

    def poll(self) -> None:
        """Tells the observer of what has been seen but not yet told."""

    def require_all_seen(self) -> None:
        """Raises if anything went unobserved, which would pass for loss."""


class Driver(Protocol):
    failure_windows: list[FailureWindow]
    """When each failure came that was made through this object."""

    @property
    def network(self) -> Network: ...

    @property
    def target(self) -> str: ...

    # Time.

    @property
    def now(self) -> int: ...

    def run_for(self, duration_us: float) -> None:
        """Whenever time passes here, open `Hosts` go on sending and observing."""

    def await_start(self, progress: Callable[[str], None]) -> None:
        """Until traffic can be sent."""

    def await_detection(self) -> None:
        """For as long as BFD may need to find the latest failure."""

    def await_convergence(self) -> int:
        """Until routers have acted on it. Returns for how long traffic may move even so."""

    def at_full_pace(self) -> AbstractContextManager[object]:
        """No BFD packet is skipped, so that a failure falls anywhere between two."""

    # Acting.

    def fail(
        self, failure: FailureSpec, one_way: bool = False, carrier: bool = False
    ) -> object: ...

    def restore(self, failure: FailureSpec) -> None: ...

    def reboot(self, name: str) -> None: ...

    def revert(self) -> dict[str, list[str]]: ...

    def join(self, tree: str, customer: str) -> bool: ...

    def leave(self, tree: str, customer: str) -> bool: ...

    def controllers_frozen(self, *names: str) -> AbstractContextManager[None]: ...

    # Looking.

    def hosts(self, streams: Sequence[Stream], observer: Observer) -> Hosts: ...

    def show(self, topic: str, node: str | None = None) -> list[Json]: ...

    def faults(self) -> list[Fault]:
        """What has gone wrong in the routers themselves, and was no part of the experiment."""
