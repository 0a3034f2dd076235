"""RSVP-TE's side of the tunnel interface (`protocols/tunnels.py`): P2P tunnels, by destination."""

from collections.abc import Hashable
from functools import partial

from tailguard.config.identity import Address
from tailguard.forwarding.entries import NamedNextHop
from tailguard.protocols.runtime import Runtime, Signal
from tailguard.protocols.te_services.tunnels import NewTunnel, ServiceTunnel, TunnelSpec
from tailguard.protocols.tunnels import Tunnels


class TeTunnels(Tunnels):
    """Unlike LDP's, each is there only once it is asked for, and for one service."""

    def __init__(self, runtime: Runtime, new_tunnel: NewTunnel, name: Hashable) -> None:
        self.by_destination: dict[Address, ServiceTunnel] = {}
        self._runtime = runtime
        self._new_tunnel = new_tunnel
        self._name = name
        self._changed: Signal[[Address]] = Signal()

    @property
    def changed(self) -> Signal[[Address]]:
        """Also when it has moved."""
        return self._changed

    def next_hop(self, address: Address) -> NamedNextHop:
        return NamedNextHop(("te", self._name, address))

    def is_up(self, address: Address) -> bool:
        return bool(self._runtime.fib.next_hop(self.next_hop(address)))

    def open(self, address: Address, spec: TunnelSpec) -> None:
        if address not in self.by_destination:
            follow = partial(self._runtime.soon, partial(self._follow, address))
            self.by_destination[address] = self._new_tunnel(spec, follow)

    def close(self, address: Address) -> None:
        self.by_destination.pop(address).close()
        self._follow(address)

    def _follow(self, address: Address) -> None:
        tunnel = self.by_destination.get(address)
        next_hop = tunnel.lsp.next_hop() if tunnel and tunnel.lsp else None
        self._runtime.fib.set_next_hop(self.next_hop(address), (next_hop,) if next_hop else ())
        self._changed(address)
