"""The routes of the customers' VRFs, for which several services may compete."""

from tailguard.forwarding.entries import Action, Prefix
from tailguard.protocols.base import Base


class Vrfs:
    """Of the services that are up and reach an address, the first in the file gets its packets."""

    def __init__(self, base: Base) -> None:
        self._fib = base.runtime.fib
        names = [*(lsp.name for lsp in base.config.lsps), *(vpn.name for vpn in base.config.vpns)]
        self._ranks = {name: rank for rank, name in enumerate(names)}
        self._offers: dict[Prefix, dict[int, Action]] = {}

    def set(self, prefix: Prefix, service: str, action: Action | None) -> None:
        offers = self._offers.setdefault(prefix, {})
        if action is None:
            offers.pop(self._ranks[service], None)
        else:
            offers[self._ranks[service]] = action
        self._fib.set(prefix, offers[min(offers)] if offers else None)
        if not offers:
            del self._offers[prefix]
