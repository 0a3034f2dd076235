"""The primary PE: gives out its context identifier, and repairs its own attachment circuits.

RFC 8104 sections 4.2 and 4.5.
"""

from collections import defaultdict
from functools import partial

from tailguard.config.ospf import ProtectedAddress
from tailguard.protocols.base import Base
from tailguard.protocols.endpoint_protection.advertiser import Advertiser
from tailguard.protocols.pseudowire import Pseudowires
from tailguard.protocols.pseudowire.endpoint import Endpoint
from tailguard.protocols.pseudowire.terminal import Repair, Terminal
from tailguard.protocols.rsvp import BypassGoal
from tailguard.protocols.runtime import Json
from tailguard.protocols.transport import ProtectorBypasses


class PrimaryPe:
    def __init__(
        self,
        base: Base,
        bypasses: ProtectorBypasses,
        pseudowires: Pseudowires,
        advertiser: Advertiser,
    ) -> None:
        self._me = base.config.router_id
        self._bypasses = bypasses
        self._pseudowires = pseudowires
        self._advertiser = advertiser
        self._goals: dict[str, BypassGoal] = {}

        sharing: dict[BypassGoal, list[Terminal]] = defaultdict(list)
        for name, terminal in pseudowires.terminals.items():
            if protection := terminal.pseudowire.protect.get(self._me):
                context = ProtectedAddress(protection.context, self._me, protection.protector)
                self._goals[name] = bypasses.goal(context, base.interfaces.all[terminal.site.port])
                sharing[self._goals[name]].append(terminal)
        for goal, terminals in sharing.items():
            bypasses.acquire(goal, partial(self._review_all, terminals))
        for endpoint in pseudowires.endpoints.values():
            self._adopt(endpoint)
        pseudowires.added.connect(self._adopt)
        pseudowires.updated.connect(self._review)
        advertiser.changed.connect(self._review_named)

    def _adopt(self, endpoint: Endpoint) -> None:
        if endpoint.pseudowire is not None and self._me in endpoint.pseudowire.protect:
            endpoint.details.append(partial(self._describe, endpoint))
            self._review(endpoint)

    def _review_all(self, terminals: list[Terminal]) -> None:
        for terminal in terminals:
            self._review(terminal)

    def _review_named(self, name: str) -> None:
        if endpoint := self._pseudowires.endpoints.get(name):
            self._review(endpoint)

    def _review(self, endpoint: Endpoint) -> None:
        protection = endpoint.pseudowire.protect.get(self._me) if endpoint.pseudowire else None
        if protection is None:
            return
        # A tunnel to the identifier must carry only what the protector can read (section 4.3.1).
        refusal = self._advertiser.refusal(endpoint.name)
        context = None if refusal else protection.context
        if endpoint.context != context:
            endpoint.context = context
            endpoint.update_soon()
        if isinstance(endpoint, Terminal):
            goal = self._goals[endpoint.name]
            leg = None if refusal else self._bypasses.leg(goal)
            repair = Repair(leg, None if leg else refusal or self._bypasses.gap(goal))
            if endpoint.repair != repair:
                endpoint.repair = repair
                endpoint.update_soon()

    def _describe(self, endpoint: Endpoint) -> Json:
        gap = self._advertiser.refusal(endpoint.name)
        if isinstance(endpoint, Terminal):
            gap = endpoint.repair.gap
        return {"protection": f"unprotected: {gap}" if gap else f"context {endpoint.context}"}
