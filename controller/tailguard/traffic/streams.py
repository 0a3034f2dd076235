"""What hosts send to exercise flows: the flows of one multicast sender share a stream."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address

from tailguard.network.flows import Flow


@dataclass(frozen=True)
class Stream:
    number: int
    flows: tuple[Flow, ...]
    """One for each receiver. They differ in nothing else."""

    @property
    def sender(self) -> str:
        return self.flows[0].sender

    @property
    def receivers(self) -> frozenset[str]:
        return frozenset(flow.receiver for flow in self.flows)


def streams(flows: Iterable[Flow]) -> list[Stream]:
    """The streams that carry `flows`, numbered by their place in the list."""
    grouped: dict[tuple[str, str, IPv4Address | str], list[Flow]] = {}
    for flow in flows:
        destination = flow.group or flow.receiver
        grouped.setdefault((flow.service, flow.sender, destination), []).append(flow)
    return [Stream(number, tuple(shared)) for number, shared in enumerate(grouped.values())]
