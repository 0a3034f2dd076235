"""The namespace through which every link passes, and where links fail.

    switch A ==veth== link3a --tc mirred--> link3b ==veth== switch B

Each direction is one filter. Without it the frames vanish, and neither switch is told.
"""

import os
import socket
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from pyroute2 import IPBatch

from tailguard.lab.system.interfaces import interfaces_of
from tailguard.lab.system.namespaces import NamespaceId
from tailguard.lab.system.naming import middle_index, middle_interface, port_interface
from tailguard.network.failures import Failure
from tailguard.network.model import Network

LINK_MTU = 1600
"""A customer's 1500 bytes, with its Ethernet header and tag, under labels and an IP bypass."""

_INGRESS = 0xFFFF_0000
_EVERY_PROTOCOL = 0x0003
_FILTER = {"parent": _INGRESS, "prio": 1, "protocol": _EVERY_PROTOCOL}
_REDIRECT = {"kind": "mirred", "direction": "egress", "action": "redirect"}
_ACKNOWLEDGEMENT = struct.Struct("=16xi")
_REQUESTS_IN_A_BATCH = 64  # Their acknowledgements fit in the socket's buffer.

Direction = tuple[int, str]
"""A link's index, and the node that sends."""


class Wires:
    def __init__(self, network: Network, namespace: NamespaceId) -> None:
        self._links = {link.index: link for link in network.links}
        self._namespace = namespace
        self._cuts: Counter[Direction] = Counter()
        self._carrier_losses: Counter[Direction] = Counter()
        with namespace.entered():
            self._netlink = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

    def lay(self, switches: Mapping[str, NamespaceId]) -> None:
        """Make every link. The ends in the switches' namespaces are left down."""
        with interfaces_of(self._namespace) as interfaces:
            for link in self._links.values():
                for end in link.ends:
                    name, index = middle_interface(link, end.node), middle_index(link, end.node)
                    port = port_interface(end.number)
                    interfaces.add_veth(name, index, port, switches[end.node], LINK_MTU)
                    interfaces.bring_up(name)
                    interfaces.netlink.tc("add", "ingress", index, _INGRESS)
        directions = [(link.index, end.node) for link in self._links.values() for end in link.ends]
        self._commit([self._connect(direction) for direction in directions])

    def prepare_failure(self, failure: Failure) -> Callable[[], None]:
        """Count a failure in, and return what makes it happen.

        Encoding takes far longer than the kernel does, so it is done before the clock is read.
        """
        cuts, lost = [], []
        for part in failure.parts:
            cuts += _count_in(self._cuts, part.cuts)
            lost += _count_in(self._carrier_losses, part.cuts) if part.carrier else []
        # Filters first: all are gone in the time that the kernel takes to set one end down.
        requests = [self._disconnect(direction) for direction in cuts]
        requests += [self._set_state(direction, "down") for direction in lost]
        return lambda: self._commit(requests)

    def restore(self, failures: Iterable[Failure]) -> None:
        """Undo single failures. What another failure also cuts stays cut."""
        mended, regained = [], []
        for failure in failures:
            mended += _count_out(self._cuts, failure.cuts)
            regained += _count_out(self._carrier_losses, failure.cuts) if failure.carrier else []
        requests = [self._connect(direction) for direction in mended]
        requests += [self._set_state(direction, "up") for direction in regained]
        self._commit(requests)

    def close(self) -> None:
        self._netlink.close()

    def _entrance(self, direction: Direction) -> int:
        index, sender = direction
        return middle_index(self._links[index], sender)

    def _connect(self, direction: Direction) -> bytes:
        index, sender = direction
        way_out = self._entrance((index, self._links[index].end_facing(sender).node))
        redirect = {**_REDIRECT, "ifindex": way_out}
        match_all = {"keys": ["0x0/0x0+0"], "target": 1, "action": redirect}
        return _encoded(
            "tc", "add-filter", "u32", self._entrance(direction), **_FILTER, **match_all
        )

    def _disconnect(self, direction: Direction) -> bytes:
        return _encoded("tc", "del-filter", index=self._entrance(direction), **_FILTER)

    def _set_state(self, direction: Direction, state: str) -> bytes:
        return _encoded("link", "set", index=self._entrance(direction), state=state)

    def _commit(self, requests: list[bytes]) -> None:
        """One system call for many changes, so that the links of one failure all fail together."""
        for start in range(0, len(requests), _REQUESTS_IN_A_BATCH):
            batch = requests[start : start + _REQUESTS_IN_A_BATCH]
            self._netlink.send(b"".join(batch))
            errors = [-_ACKNOWLEDGEMENT.unpack_from(self._netlink.recv(4096))[0] for _ in batch]
            if error := max(errors):
                raise OSError(error, f"tc or ip link: {os.strerror(error)}")


def _encoded(family: str, *arguments: object, **options: object) -> bytes:
    with IPBatch() as encoder:
        getattr(encoder, family)(*arguments, **options)
        return bytes(encoder.batch)


def _count_in(counts: Counter[Direction], directions: Iterable[Direction]) -> list[Direction]:
    """Count each direction, and return those counted for the first time."""
    distinct = sorted(set(directions))
    counts.update(distinct)
    return [direction for direction in distinct if counts[direction] == 1]


def _count_out(counts: Counter[Direction], directions: Iterable[Direction]) -> list[Direction]:
    distinct = sorted(set(directions))
    counts.subtract(distinct)
    return [direction for direction in distinct if counts[direction] == 0]
