"""What `tailguard trace` tells: one packet's way, and what each switch did with it and why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from tailguard.forwarding.entries import (
    CORE_VRF,
    Circuit,
    HostDestination,
    InLabel,
    IpBypass,
    Match,
    Prefix,
)
from tailguard.forwarding.ports import CPU_PORT, HOST_PORT
from tailguard.forwarding.tables import DropReason, Table
from tailguard.network.compiler import router_ids
from tailguard.network.errors import did_you_mean, quote
from tailguard.network.flows import Flow, alternatives, flows
from tailguard.network.model import Network
from tailguard.protocols.runtime import Json
from tailguard.router.describe import space_owners
from tailguard.simulation.devices.fabric import Device, Fabric
from tailguard.simulation.errors import BadRequestError
from tailguard.simulation.observation.journeys import Visit, follow, labels_of
from tailguard.simulation.observation.lookups import Hit, drop_reasons, hits, match_of, way_taken
from tailguard.traffic.probes import ProbeFrames
from tailguard.traffic.streams import streams

_MOST_HOPS = 100

_DROPS = {
    DropReason.NO_SERVICE: "no service takes frames of this circuit and VLAN",
    DropReason.UNKNOWN_LABEL: "the router's own label space has no entry for the label",
    DropReason.UNKNOWN_CONTEXT_LABEL: "the context label space has no entry for the label",
    DropReason.BAD_PAYLOAD: "what lies beneath the label is not what its entry expects",
    DropReason.TTL_EXPIRED: "its TTL ran out",
    DropReason.NO_ROUTE: "no route matches its destination",
    DropReason.NO_NEXT_HOP: "its entry has no next hop",
    DropReason.GATE_CLOSED: "a gate is closed: that label or replica is on standby",
}


@dataclass(frozen=True)
class Trace:
    flow: Flow
    path: Sequence[str]
    """Of the first copy delivered; empty if none was."""
    copies: int
    looped: bool
    hops: Sequence[Json]

    def to_json(self) -> Json:
        return {
            "service": self.flow.service,
            "from": self.flow.sender,
            "to": self.flow.receiver,
            "delivered": self.copies > 0,
            "copies": self.copies,
            "looped": self.looped,
            "path": list(self.path),
            "hops": list(self.hops),
        }


def find_flow(network: Network, sender: str, receiver: str, service: str | None = None) -> Flow:
    """The first flow between two customers, or the first that `service` can carry."""
    for name in (sender, receiver):
        if name not in network.customers:
            hint = did_you_mean(name, network.customers)
            raise BadRequestError(f"There is no customer named {quote(name)}. {hint}")
    from_sender = [flow for flow in flows(network) if flow.sender == sender]
    between = [flow for flow in from_sender if flow.receiver == receiver]
    if not between:
        reached = ", ".join(dict.fromkeys(flow.receiver for flow in from_sender)) or "no one"
        raise BadRequestError(f"No service goes from {sender} to {receiver}. It reaches {reached}.")
    for flow in between:
        if service is None or service in alternatives(network, flow):
            return flow
    cause = f"No service named {quote(service or '')} goes from {sender} to {receiver}."
    raise BadRequestError(f"{cause} These do: {', '.join(flow.service for flow in between)}.")


def trace(fabric: Fabric, flow: Flow) -> Trace:
    """The packet is the flow's probe, so ECMP sends it the way that `simulate` reports."""
    stream = next(s for s in streams(flows(fabric.network)) if flow in s.flows)
    journey = follow(fabric, flow.sender, ProbeFrames(fabric.network, stream).frame(0))
    path = journey.path_to(flow.receiver)
    visits = journey.visits[:_MOST_HOPS] if journey.looped else journey.visits
    hops = [_Explainer(fabric, visit).hop() for visit in visits]
    copies = len(journey.copies_at(flow.receiver))
    return Trace(flow, path.nodes if path else (), copies, journey.looped, hops)


class _Explainer:
    def __init__(self, fabric: Fabric, visit: Visit) -> None:
        self._visit = visit
        self._device: Device = visit.device
        self._now = fabric.clock.now
        self._network = fabric.network

    def hop(self) -> Json:
        visit = self._visit
        found = hits(visit, self._now)
        choices = [self._choice(hit, found) for hit in found if hit.at.table is Table.NEXT_HOP]
        # Of a packet that goes round the pipeline twice, the choice that matters is any repair.
        way, why = min(reversed(choices), key=lambda c: c[0] == "primary", default=(None, None))
        drops = [_DROPS.get(r, r.name.lower()) for r in drop_reasons(visit, self._now)]
        return {
            "node": self._device.name,
            "from": visit.came_by.source if visit.came_by else None,
            "labels": list(visit.labels),
            "tables": [self._lookup(hit) for hit in found],
            "way": way,
            "why": why,
            "sent": list(self._departures()),
            "dropped": "; ".join(drops) or None,
        }

    def _lookup(self, hit: Hit) -> Json:
        matched = match_of(hit.at)
        space = matched.space if isinstance(matched, InLabel) else None
        return {
            "table": hit.at.table.rpartition(".")[2],
            "key": list(hit.at.key),
            "match": None if matched is None else self._match(matched),
            "space": None if space is None else self._space(space),
            "action": hit.row.action,
            "params": list(hit.row.params),
        }

    def _match(self, matched: Match) -> str:
        match matched:
            case InLabel(label, space):
                whose = "its own" if space is None else f"{self._space(space)}'s"
                return f"label {label} in {whose} label space"
            case IpBypass(destination):
                return f"IP bypass to {destination}"
            case Circuit(port, vlan):
                return f"frames from {self._neighbor(port)}{f' on VLAN {vlan}' if vlan else ''}"
            case HostDestination(mac, vlan):
                return f"frames for {mac.to_bytes(6).hex(':')}{f' on VLAN {vlan}' if vlan else ''}"
            case Prefix(address, length, vrf):
                within = "" if vrf == CORE_VRF else f" in VRF {vrf}"
                return f"route {address}/{length}{within}"

    def _choice(self, hit: Hit, found: list[Hit]) -> tuple[str | None, str]:
        number, member = hit.at.key
        assert isinstance(number, int) and isinstance(member, int)
        way = way_taken(self._visit, self._now, number)
        if hit.row.action == "leave_by":
            why = "it has no backup"
        else:
            session, port = hit.row.params[:2]
            peer = self._session(session)
            why = f"{peer} is up" if way == "primary" else f"{peer} is down, or waits to restore"
            if way == "detour":
                why += f", but multihop BFD shows that {self._neighbor(port)} lives"
        for other in found:
            if other.at == (Table.ECMP, (number,)):
                why += f"; ECMP chose path {member + 1} of {other.row.params[0]}"
        return way, why

    def _departures(self) -> Iterator[Json]:
        for port, frame in self._visit.sent:
            wire = self._device.wires.get(port)
            yield {
                "to": self._neighbor(port),
                "labels": list(labels_of(frame)) if wire else [],
                "lost": bool(wire and wire.cuts),
            }

    def _session(self, number: int) -> str:
        wire = self._device.wires.get(number)
        return f"BFD with {wire.target.name}" if wire else f"multihop BFD session {number}"

    def _neighbor(self, port: int) -> str:
        if wire := self._device.wires.get(port):
            return wire.target.name
        return {HOST_PORT: "its host", CPU_PORT: "its controller"}.get(port, f"port {port}")

    def _space(self, number: int) -> str:
        return self._space_owners.get(number, str(number))

    @cached_property
    def _space_owners(self) -> dict[int, str]:
        return space_owners(self._device.switch.read_rows(), router_ids(self._network).values())
