"""A flow's way at one moment: where its packet went, why, and which bypasses stood ready."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import takewhile

from tailguard.forwarding.entries import NO_SESSION, When
from tailguard.forwarding.tables import Operation, Row, Table, Update
from tailguard.network.flows import Flow, flows
from tailguard.protocols.runtime import Json
from tailguard.simulation.devices.fabric import Fabric
from tailguard.simulation.observation.journeys import Journey, Visit, follow, labels_of
from tailguard.simulation.observation.lookups import Hit, hits
from tailguard.simulation.observation.trace import trace
from tailguard.traffic.probes import ProbeFrames
from tailguard.traffic.report import ObservedPath
from tailguard.traffic.streams import streams

_MOST_NODES = 40
"""Of a way that is drawn. A longer one is a loop."""

# Where the actions of p4src/next_hop.p4 and p4src/replicas.p4 have these parameters.
_SESSIONS_OF_A_NEXT_HOP = (0, 7)
_GATE_OF_A_REPLICA = 2
_STANDING_BY = (When.WHILE_DOWN, When.WHILE_ONLY_LINK_DOWN)


@dataclass(frozen=True)
class Route:
    """Two are equal if the packet went the same way, whatever else is known of them."""

    path: ObservedPath
    """To the receiver, or as far as the packet came."""
    copies: int
    """How many the receiver got."""
    notes: Sequence[Json] = field(default=(), compare=False)
    """What `tailguard trace` says of each node."""
    bypasses: Sequence[ObservedPath] = field(default=(), compare=False)

    def to_json(self) -> Json:
        return {
            **_path_to_json(self.path),
            "copies": self.copies,
            "notes": list(self.notes),
            "bypasses": [_path_to_json(path) for path in self.bypasses],
        }


def _path_to_json(path: ObservedPath) -> Json:
    return {"nodes": list(path.nodes), "labels": [list(stack) for stack in path.labels]}


def furthest(paths: Iterable[ObservedPath], usual: Route | None) -> ObservedPath:
    """Of the ways of a lost packet's copies, the one that was meant for this receiver."""

    def progress(path: ObservedPath) -> tuple[int, int]:
        pairs = zip(path.nodes, usual.path.nodes if usual else (), strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs))), len(path.nodes)

    path = max(paths, key=progress)
    return ObservedPath(path.nodes[:_MOST_NODES], path.labels[: _MOST_NODES - 1])


class Scout:
    """Sends single probes through a simulation's switches, or a copy of a lab's."""

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._streams = {flow: s for s in streams(flows(fabric.network)) for flow in s.flows}
        self._frames: dict[Flow, bytes] = {}
        self._last_delivered: dict[Flow, Route] = {}
        self.visited: dict[Flow, set[str]] = {}
        """The nodes that each flow's latest probe reached, on any branch."""

    def glance(self, flow: Flow) -> Route:
        """Without notes or bypasses, which take far longer to find."""
        return self._route(flow, self._send(flow))

    def study(self, flow: Flow) -> Route:
        journey = self._send(flow)
        route = self._route(flow, journey)
        if journey.looped:
            return route
        with self._off_the_record():
            notes = dict(zip(journey.visits, trace(self._fabric, flow).hops, strict=False))
            way = next(v for v in journey.visits if v.path() == route.path).way_here()
            bypasses = [path for visit in way for path in self._bypasses(visit, journey)]
        return replace(route, notes=[notes[visit] for visit in way], bypasses=bypasses)

    def _send(self, flow: Flow) -> Journey:
        if flow not in self._frames:
            self._frames[flow] = ProbeFrames(self._fabric.network, self._streams[flow]).frame(0)
        with self._off_the_record():
            journey = follow(self._fabric, flow.sender, self._frames[flow])
        self.visited[flow] = {visit.device.name for visit in journey.visits}
        return journey

    def _route(self, flow: Flow, journey: Journey) -> Route:
        if copies := journey.copies_at(flow.receiver):
            self._last_delivered[flow] = Route(copies[0].path(), len(copies))
            return self._last_delivered[flow]
        others = self._fabric.network.customers.keys() - {flow.sender}
        visits = (v for v in journey.visits[: 4 * _MOST_NODES] if v.device.name not in others)
        return Route(furthest((v.path() for v in visits), self._last_delivered.get(flow)), 0)

    def _bypasses(self, visit: Visit, journey: Journey) -> Iterator[ObservedPath]:
        """Where the pipeline would send this packet if the node's neighbours were down."""
        switch, now = visit.device.switch, self._fabric.clock.now
        found = hits(visit, now)
        changed = [(hit, row) for hit in found if (row := _as_if_down(hit)) != hit.row]
        if not changed:
            return
        try:
            for hit, row in changed:
                switch.write(Update(Operation.MODIFY, hit.at, row))
            diverted = switch.process(visit.port, visit.frame, now)
        finally:
            for hit, _ in changed:
                switch.write(Update(Operation.MODIFY, hit.at, hit.row))
        for port, frame in diverted:
            if (port, frame) not in visit.sent:
                path = self._follow_bypass(visit, port, frame, journey)
                if len(path.nodes) > 1:
                    yield path

    def _follow_bypass(
        self, start: Visit, port: int, frame: bytes, journey: Journey
    ) -> ObservedPath:
        """Until it ends, branches, or has joined the way that traffic takes anyhow."""
        in_use = {(visit.came_by, visit.labels) for visit in journey.visits}
        device, nodes, labels = start.device, [start.device.name], []
        while len(nodes) < _MOST_NODES and (wire := device.wires.get(port)):
            if wire.cuts or (wire, labels_of(frame)) in in_use:
                break
            device = wire.target
            nodes.append(device.name)
            labels.append(labels_of(frame))
            sent = device.switch.process(wire.target_port, frame, self._fabric.clock.now)
            if len(sent) != 1:
                break
            ((port, frame),) = sent
        return ObservedPath(tuple(nodes), tuple(labels))

    @contextmanager
    def _off_the_record(self) -> Iterator[None]:
        """These probes belong in no capture."""
        log, self._fabric.log = self._fabric.log, None
        try:
            yield
        finally:
            self._fabric.log = log


def _as_if_down(hit: Hit) -> Row:
    params = list(hit.row.params)
    if hit.at.table is Table.NEXT_HOP and hit.row.action != "leave_by":
        params = [NO_SESSION if i in _SESSIONS_OF_A_NEXT_HOP else p for i, p in enumerate(params)]
    elif hit.at.table is Table.REPLICA and params[_GATE_OF_A_REPLICA] in _STANDING_BY:
        params[_GATE_OF_A_REPLICA] = When.ALWAYS
    return hit.row._replace(params=tuple(params))
