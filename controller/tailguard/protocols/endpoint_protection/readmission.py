"""Keeps a protected S-PE's traffic at its protector until the S-PE can forward it.

A T-PE can deliver from its configuration alone. An S-PE that comes back first needs its peers'
labels, for which it must be reachable. So the IGP takes it back at once, and its context
identifiers later (RFC 8104 sections 4.3.3 and 5).
"""

from collections.abc import Container

from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Endpoint
from tailguard.protocols.pseudowire.switching import SwitchingPoint
from tailguard.protocols.routing import Igp, Topology
from tailguard.protocols.runtime import SECOND, Runtime

_PATIENCE = 10 * SECOND
"""One pseudowire that stays down must not keep the others away for ever."""


class Readmission:
    def __init__(self, runtime: Runtime, igp: Igp, pseudowires: Pseudowires) -> None:
        self._runtime = runtime
        self._igp = igp
        self._pseudowires = pseudowires
        self._points: list[SwitchingPoint] = []
        self._awaited: set[Endpoint] = set()
        self._patience = runtime.timer(self._admit)
        igp.converged.connect(self._converged)
        pseudowires.updated.connect(self._endpoint_updated)
        runtime.wait_for(lambda: ["switched pseudowires"] * self._patience.running)
        runtime.soon(self._start)

    def configure(self, protected: Container[str]) -> None:
        """One that is added later is not waited for, since the others' traffic would have to go."""
        for point in self._points:
            if point.name not in protected:
                point.hold(False)
        self._points = [
            point
            for name, point in self._pseudowires.endpoints.items()
            if name in protected and isinstance(point, SwitchingPoint)
            if point.config is not None and not point.config.is_dynamic
        ]
        if self._awaited:
            self._awaited.intersection_update(self._points)
            if not self._awaited:
                self._admit()

    def _start(self) -> None:
        if self._points and not self._runtime.is_recovering:
            self._withhold()
            self._patience.start(_PATIENCE)

    def _withhold(self) -> None:
        self._awaited = set(self._points)
        self._igp.withhold_contexts(True)

    def _admit(self) -> None:
        self._awaited.clear()
        self._patience.stop()
        self._igp.withhold_contexts(False)

    def _converged(self, _: Topology) -> None:
        if not self._points:
            return
        igp = self._igp
        if len(igp.paths().distance) == 1:
            self._withhold()
            self._patience.stop()
        elif self._awaited and not self._patience.running:
            self._patience.start(_PATIENCE)
        # Until the identifiers are back, nobody should leave the backup pseudowire for this one.
        on_hold = igp.router_id in igp.topology.withholding
        for point in self._points:
            if point.on_hold != on_hold or point in self._awaited:
                point.hold(on_hold)

    def _endpoint_updated(self, point: Endpoint) -> None:
        if point in self._awaited and isinstance(point, SwitchingPoint) and point.is_resolved:
            self._awaited.remove(point)
            if not self._awaited:
                self._admit()
