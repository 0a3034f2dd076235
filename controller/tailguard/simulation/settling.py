"""Telling when a network has finished reacting."""

from collections.abc import Iterator, Mapping

import networkx as nx

from tailguard.network.failures import Failure
from tailguard.protocols.runtime import MILLISECOND
from tailguard.simulation.collector import collecting_rarely
from tailguard.simulation.devices.controller import Controller
from tailguard.simulation.devices.fabric import Fabric
from tailguard.simulation.devices.ticker import Ticker
from tailguard.simulation.errors import NotSettledError

_STEP_US = 50 * MILLISECOND


class Settling:
    def __init__(
        self,
        fabric: Fabric,
        ticker: Ticker,
        controllers: Mapping[str, Controller],
        failures: Mapping[str, Failure],
    ) -> None:
        self._fabric = fabric
        self._ticker = ticker
        self._controllers = controllers
        self._failures = failures
        self._owners = {router.address: name for name, router in fabric.network.routers.items()}
        self._last_to_wait: Controller | None = None
        self._answers: dict[Controller, tuple[int, list[str]]] = {}
        """What each waited for, which holds until its next turn."""

    def run(self, timeout_us: int) -> None:
        clock = self._fabric.clock
        end = clock.now + timeout_us
        with collecting_rarely():
            while clock.now < end:
                writes = self._fabric.writes
                clock.run_to(min(clock.now + _STEP_US, end))
                # Asking every node is dear, and needless while tables are still changing.
                if writes == self._fabric.writes and next(self._awaited(), None) is None:
                    return
        if awaited := self.awaited():
            raise NotSettledError(timeout_us, awaited)

    def awaited(self) -> list[str]:
        self._answers.clear()
        return list(dict.fromkeys(self._awaited()))

    def _awaited(self) -> Iterator[str]:
        """The cheapest questions come first, since one answer is enough to go on waiting."""
        if self._fabric.clock.now < self._ticker.awake_until:
            yield "BFD to look at the last change"
        failed = {failure.node for failure in self._failures.values()}
        if (last := self._last_to_wait) and last.is_running and last.config.name not in failed:
            yield from self._awaited_by(last)
        working = {
            name: controller
            for name, controller in self._controllers.items()
            if controller.is_running and name not in failed
        }
        for pair in self._ticker.links.values():
            if pair.is_ticking and not pair.is_cut and not pair.is_up:
                near, far = (end.device.name for end in pair.ends)
                if near in working and far in working:
                    yield f"BFD between {near} and {far}"
        yield from (f"{name}: packets to read" for name, c in working.items() if c.inbox)
        for controller in working.values():
            yield from self._awaited_by(controller)
        yield from self._acknowledgments(working)

    def _awaited_by(self, controller: Controller) -> list[str]:
        turns, awaited = self._answers.get(controller, (None, []))
        if turns != controller.turns:
            controller.node.advance(self._fabric.clock.now)
            rows = controller.node.query("waiting")
            awaited = [f"{row['router']}: {row['what']}" for row in rows]
            self._answers[controller] = controller.turns, awaited
        if awaited:
            self._last_to_wait = controller
        return awaited

    def _acknowledgments(self, working: Mapping[str, Controller]) -> Iterator[str]:
        """What TCP is sending again counts only if it has a chance of getting there."""
        for name, controller in working.items():
            connections = controller.tcp.connections.values() if controller.tcp else ()
            for connection in connections:
                if connection.awaits_peer:
                    peer = self._owners.get(connection.key[0])
                    if peer is not None and peer in working and self._are_joined(name, peer):
                        yield f"{name}: TCP's acknowledgment from {peer}"

    def _are_joined(self, one: str, other: str) -> bool:
        core: nx.Graph[str] = nx.Graph()
        core.add_nodes_from((one, other))
        for link in self._fabric.network.links:
            if not link.is_circuit and self._fabric.is_whole(link):
                core.add_edge(link.ends[0].node, link.ends[1].node)
        return nx.has_path(core, one, other)
