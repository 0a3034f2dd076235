"""An episode: one thing done to a network, and all that followed until it was quiet again."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tailguard.forwarding.describe import Describer
from tailguard.network.failures import Failure
from tailguard.network.flows import Flow
from tailguard.simulation.observation.messages import LoggedMessage
from tailguard.view.routes import Route

BEFORE = -1
"""The time of whatever held when an episode began."""


class Step(NamedTuple):
    time_us: int
    route: Route


class Snapshot(NamedTuple):
    time_us: int
    switch: Describer


@dataclass
class Episode:
    """Times are microseconds on the recorder's clock, on which it began at `start_us`."""

    title: str
    start_us: int
    failures_before: Sequence[Failure] = ()
    failures: Sequence[Failure] = ()
    end_us: int = 0
    tracks: dict[Flow, list[Step]] = field(default_factory=dict)
    """Each change in a flow's way."""
    tables: dict[str, list[Snapshot]] = field(default_factory=dict)
    """Each change in a router's switch."""
    last_bfd_us: dict[tuple[int, str], int] = field(default_factory=dict)
    """When a BFD packet last crossed each link, by its index and the sender."""
    events: Sequence[dict[str, object]] = ()
    """The rows of `show events`."""
    messages: Callable[[], Sequence[LoggedMessage]] = tuple
    """They are decoded only if someone asks."""
    remarks: list[str] = field(default_factory=list)
    """What a reader must know of the recording, such as that the network never settled."""

    @property
    def made(self) -> list[Failure]:
        return [failure for failure in self.failures if failure not in self.failures_before]

    @property
    def restored(self) -> list[Failure]:
        return [failure for failure in self.failures_before if failure not in self.failures]

    def note(self, flow: Flow, time_us: int, route: Route) -> None:
        self.tracks.setdefault(flow, []).append(Step(time_us, route))

    def latest(self, flow: Flow) -> Route | None:
        return self.tracks[flow][-1].route if flow in self.tracks else None

    def milliseconds(self, time_us: float) -> float:
        """As the page counts time: from the start, with -1 for all that was before."""
        return BEFORE if time_us == BEFORE else max(0, round((time_us - self.start_us) / 1000, 1))


def subject(failure: Failure) -> str:
    """`PE2`, `link P3-PE2` or `SRLG 7`."""
    if failure.combines:
        return " and ".join(map(subject, failure.parts))
    kind, *names = failure.text.split(":")
    if kind == "link":
        return f"link {names[0]}{' to ' if failure.one_way else '-'}{' no. '.join(names[1:])}"
    return names[0] if kind == "node" else f"SRLG {names[0]}"


def title_of(made: Iterable[Failure] = (), restored: Iterable[Failure] = ()) -> str:
    return ", ".join(
        [f"{subject(f)} {'loses carrier' if f.carrier else 'fails'}" for f in made]
        + [f"{subject(f)} is restored" for f in restored]
    )


def is_bfd(frame: bytes) -> bool:
    """Whether it is IPv4 and UDP to the port of single-hop BFD, as a pipeline sends it."""
    return frame[12:14] == b"\x08\x00" and frame[23:24] == b"\x11" and frame[36:38] == b"\x0e\xc8"
