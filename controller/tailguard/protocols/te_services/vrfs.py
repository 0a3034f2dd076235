"""The routes of the customers' VRFs, for which several services may compete."""

from collections.abc import Iterable

from tailguard.forwarding.entries import Action, Prefix
from tailguard.forwarding.fib import Fib


class Vrfs:
    """Of the services that are up and reach an address, the first listed gets its packets."""

    def __init__(self, fib: Fib) -> None:
        self._fib = fib
        self._ranks: dict[str, int] = {}
        self._offers: dict[Prefix, dict[str, Action]] = {}

    def configure(self, services: Iterable[str]) -> None:
        """One that is no longer among them must have withdrawn its routes."""
        self._ranks = {name: rank for rank, name in enumerate(services)}
        for prefix in self._offers:
            self._install(prefix)

    def set(self, prefix: Prefix, service: str, action: Action | None) -> None:
        offers = self._offers.setdefault(prefix, {})
        if action is None:
            offers.pop(service, None)
        else:
            offers[service] = action
        self._install(prefix)
        if not offers:
            del self._offers[prefix]

    def _install(self, prefix: Prefix) -> None:
        offers = self._offers[prefix]
        self._fib.set(prefix, offers[min(offers, key=self._ranks.__getitem__)] if offers else None)
