"""Keeps a protected S-PE's traffic at its protector until the S-PE can forward it.

A T-PE can deliver from its configuration alone. An S-PE that comes back first needs its peers'
labels, for which it must be reachable. So the IGP takes it back at once, and its context
identifiers later (RFC 8104 sections 4.3.3 and 5).
"""

from tailguard.protocols.base import Base
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Endpoint
from tailguard.protocols.pseudowire.switching import SwitchingPoint
from tailguard.protocols.routing import Topology
from tailguard.protocols.runtime import SECOND

_PATIENCE = 10 * SECOND
"""One pseudowire that stays down must not keep the others away for ever."""


class Readmission:
    def __init__(self, base: Base, pseudowires: Pseudowires) -> None:
        self._base = base
        self._points = [
            point
            for point in pseudowires.endpoints.values()
            if isinstance(point, SwitchingPoint)
            and point.pseudowire is not None
            and base.config.router_id in point.pseudowire.protect
        ]
        self._awaited: set[Endpoint] = set()
        self._patience = base.runtime.timer(self._admit)
        if self._points:
            base.igp.converged.connect(self._converged)
            pseudowires.updated.connect(self._endpoint_updated)
            base.runtime.wait_for(lambda: ["switched pseudowires"] * self._patience.running)
            base.runtime.soon(self._start)

    def _start(self) -> None:
        if not self._base.runtime.is_recovering:
            self._withhold()
            self._patience.start(_PATIENCE)

    def _withhold(self) -> None:
        self._awaited = set(self._points)
        self._base.igp.withhold_contexts(True)

    def _admit(self) -> None:
        self._awaited.clear()
        self._patience.stop()
        self._base.igp.withhold_contexts(False)

    def _converged(self, _: Topology) -> None:
        igp = self._base.igp
        if len(igp.paths().distance) == 1:
            self._withhold()
            self._patience.stop()
        elif self._awaited and not self._patience.running:
            self._patience.start(_PATIENCE)
        # Until the identifiers are back, nobody should leave the backup pseudowire for this one.
        on_hold = self._base.config.router_id in igp.topology.withholding
        for point in self._points:
            if point.on_hold != on_hold or point in self._awaited:
                point.on_hold = on_hold
                point.update_soon()

    def _endpoint_updated(self, point: Endpoint) -> None:
        if point in self._awaited and isinstance(point, SwitchingPoint) and point.is_resolved:
            self._awaited.remove(point)
            if not self._awaited:
                self._admit()
