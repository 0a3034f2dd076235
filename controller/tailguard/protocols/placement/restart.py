"""Keeps a new controller from judging pseudowires before it has its routes back.

Its switch is still forwarding them (RFC 3478), and a refusal would tear them down.
"""

from collections.abc import Callable

from tailguard.protocols.placement.distribution import PwRoutes
from tailguard.protocols.placement.pe import Pe
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import MILLISECOND, Runtime

_CHECK_EVERY = 50 * MILLISECOND


class Restart:
    def __init__(self, runtime: Runtime, igp: Igp, pe: Pe, routes: PwRoutes) -> None:
        self._runtime = runtime
        self._igp = igp
        self._pe = pe
        self._routes = routes
        self._deferred: list[Callable[[], None]] = []
        self._timer = runtime.timer(self._check)
        runtime.wait_for(lambda: ["its AII routes"] * self._timer.running)

    def await_routes(self) -> None:
        if self._runtime.is_recovering:
            self._timer.start(_CHECK_EVERY)

    def defers(self, work: Callable[[], None]) -> bool:
        """Keeps `work` for when the routes are back, or returns False if they are."""
        if self._timer.running:
            self._deferred.append(work)
        return self._timer.running

    def _check(self) -> None:
        pe = self._pe
        peers = filter(self._igp.reaches, pe.peers)
        is_informed = self._igp.is_in_step and all(
            pe.has_session(peer) and pe.has_tunnel(peer) and self._routes.has_all_from(peer)
            for peer in peers
        )
        if self._runtime.is_recovering and not is_informed:
            self._timer.start(_CHECK_EVERY)
            return
        deferred, self._deferred = self._deferred, []
        for work in deferred:
            work()
