"""The rows of `show ospf` and `show lsdb`."""

from collections.abc import Callable, Iterator
from ipaddress import IPv4Address

from tailguard.config.identity import RouterId
from tailguard.protocols.ospf.instance import Ospf
from tailguard.protocols.ospf.interface import Use
from tailguard.protocols.runtime import Json

_USES = {Use.NONE: "no", Use.LAST_RESORT: "at the highest cost", Use.NORMAL: "yes"}

Identify = Callable[[IPv4Address], RouterId]


def neighbor_rows(ospf: Ospf) -> Iterator[Json]:
    for port, interface in ospf.interfaces.items():
        neighbor = interface.neighbor
        yield {
            "port": port,
            "peer": interface.config.description,
            "router_id": str(neighbor.router_id) if neighbor.router_id else None,
            "state": str(neighbor.state),
            "metric": interface.config.metric,
            "advertised": _USES[interface.use],
            "helping": interface.helper.is_helping,
            "dropped": interface.dropped,
            "last_error": interface.last_error,
        }


def lsdb_rows(ospf: Ospf, identify: Identify, now: int) -> Iterator[Json]:
    link_lsdbs = (interface.neighbor.link_lsdb for interface in ospf.interfaces.values())
    for lsdb in (ospf.lsdb, *link_lsdbs):
        for _, instance in sorted(lsdb.instances.items()):
            header = instance.header(now)
            yield {
                "type": int(header.type),
                "kind": header.kind,
                "id": str(header.id),
                "advertising_router": str(header.advertising_router),
                "name": identify(header.advertising_router),
                "sequence": f"{header.sequence & 0xFFFF_FFFF:#010x}",
                "checksum": f"{header.checksum:#06x}",
                "age": header.age,
            }
