"""The primary PE: gives out its context identifier, and repairs its own attachment circuits.

RFC 8104 sections 4.2 and 4.5.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial

from tailguard.config.endpoint_protection import Advertisement
from tailguard.config.ospf import ProtectedAddress
from tailguard.forwarding.gaps import Unprotected
from tailguard.protocols.endpoint_protection.advertiser import Advertiser
from tailguard.protocols.endpoint_protection.bypasses import ProtectorBypasses
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Endpoint
from tailguard.protocols.pseudowire.terminal import Repair, Terminal
from tailguard.protocols.rsvp import BypassGoal
from tailguard.protocols.runtime import Json


class PrimaryPe:
    def __init__(
        self,
        interfaces: Interfaces,
        bypasses: ProtectorBypasses,
        pseudowires: Pseudowires,
        advertiser: Advertiser,
    ) -> None:
        self._interfaces = interfaces
        self._bypasses = bypasses
        self._pseudowires = pseudowires
        self._advertiser = advertiser
        self._protected: Mapping[str, Advertisement] = {}
        self._goals: dict[str, BypassGoal] = {}
        self._sharing: dict[BypassGoal, list[Terminal]] = {}
        self._watchers: dict[BypassGoal, Callable[[], None]] = {}
        pseudowires.added.connect(self._review)
        pseudowires.updated.connect(self._review)
        pseudowires.add_details(self._describe)
        advertiser.changed.connect(self._review_named)

    def configure(self, protected: Mapping[str, Advertisement]) -> None:
        """By pseudowire."""
        old, self._protected = self._protected, protected
        self._goals, self._sharing = {}, defaultdict(list)
        for name, each in protected.items():
            if terminal := self._pseudowires.terminals.get(name):
                context = ProtectedAddress(each.context, each.fec.primary_pe, each.protector)
                circuit = self._interfaces.circuits[terminal.config.port]
                goal = self._goals[name] = self._bypasses.goal(context, circuit)
                self._sharing[goal].append(terminal)
        for goal in [goal for goal in self._watchers if goal not in self._sharing]:
            self._bypasses.release(goal, self._watchers.pop(goal))
        for goal in [goal for goal in self._sharing if goal not in self._watchers]:
            self._watchers[goal] = partial(self._bypass_changed, goal)
            self._bypasses.acquire(goal, self._watchers[goal])
        for name, endpoint in self._pseudowires.endpoints.items():
            if name in protected:
                self._review(endpoint)
            elif name in old:
                endpoint.set_context(None)
                if isinstance(endpoint, Terminal):
                    endpoint.set_repair(None)

    def _bypass_changed(self, goal: BypassGoal) -> None:
        for terminal in self._sharing.get(goal, ()):
            self._review(terminal)

    def _review_named(self, name: str) -> None:
        if endpoint := self._pseudowires.endpoints.get(name):
            self._review(endpoint)

    def _review(self, endpoint: Endpoint) -> None:
        protection = self._protected.get(endpoint.name)
        if protection is None or endpoint.is_closed:
            return
        # A tunnel to the identifier must carry only what the protector can read (section 4.3.1).
        refusal = self._advertiser.refusal(endpoint.name)
        endpoint.set_context(None if refusal else protection.context)
        if isinstance(endpoint, Terminal):
            goal = self._goals[endpoint.name]
            leg = None if refusal else self._bypasses.leg(goal)
            endpoint.set_repair(Repair(leg, None if leg else refusal or self._bypasses.gap(goal)))

    def _describe(self, endpoint: Endpoint) -> Json:
        if endpoint.name not in self._protected:
            return {}
        gap = self._advertiser.refusal(endpoint.name)
        if isinstance(endpoint, Terminal):
            gap = endpoint.repair.gap
        return {"protection": Unprotected(gap) if gap else f"context {endpoint.context}"}
