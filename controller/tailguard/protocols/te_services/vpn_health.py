"""What a PE tells its customers about a VPN whose other sites it knows only from BGP."""

from collections.abc import Callable, Collection
from ipaddress import IPv4Network

from tailguard.config.identity import RouterId
from tailguard.protocols.runtime import SECOND, Runtime
from tailguard.wire.circuit_status import Health

_MEMORY = 3600 * SECOND
"""A withdrawal does not say whether the site has failed or is gone for good."""


class VpnHealth:
    """The VPN is up once every peer has been heard in full, and all that they offered is reached.

    A PE that has just started says that it is down until it has caught up, even if it reaches its
    own sites, so that it draws no traffic from one that can already forward it.
    """

    def __init__(self, runtime: Runtime, changed: Callable[[], None]) -> None:
        self.has_caught_up = False
        self._changed = changed
        self._heard: dict[RouterId, bool] = {}
        """By peer."""
        self._known: dict[IPv4Network, RouterId] = {}
        """Each prefix that has been offered, with the last peer to do so."""
        self._withdrawn: set[IPv4Network] = set()
        self._forget = runtime.timer(self._forget_withdrawn)

    def set_peers(self, peers: Collection[RouterId]) -> None:
        self._heard = {peer: self._heard.get(peer, False) for peer in peers}
        self._known = {prefix: peer for prefix, peer in self._known.items() if peer in peers}

    def close(self) -> None:
        self._forget.stop()

    def learn(self, offered: dict[IPv4Network, RouterId], in_full: Collection[RouterId]) -> None:
        """`in_full` are the peers all of whose routes are here now."""
        self._heard |= dict.fromkeys(in_full, True)
        self._known |= offered
        withdrawn = {p for p, peer in self._known.items() if p not in offered and peer in in_full}
        if not withdrawn <= self._withdrawn:
            self._forget.start(_MEMORY)
        self._withdrawn = withdrawn

    def of(self, own: IPv4Network, local: set[IPv4Network], reached: set[IPv4Network]) -> Health:
        """For the site whose prefix is `own`."""
        if not (self.has_caught_up and reached - {own}):
            return Health.DOWN
        is_whole = all(self._heard.values()) and local | self._known.keys() <= reached | {own}
        return Health.UP if is_whole else Health.REPAIRED

    def _forget_withdrawn(self) -> None:
        self._known = {p: peer for p, peer in self._known.items() if p not in self._withdrawn}
        self._changed()
