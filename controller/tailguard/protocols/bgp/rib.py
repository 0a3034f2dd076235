"""One address family's routes: received, chosen and advertised (RFC 4271 sections 3.2 and 9).

A family plugs into the speaker as a subclass, which says what its policy is.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address
from typing import TYPE_CHECKING, ClassVar, Generic, NamedTuple, cast

from tailguard.config.identity import RouterId
from tailguard.protocols.bgp.connection import State
from tailguard.protocols.bgp.decision import DEFAULT_PREFERENCE, Cost, N, Route, ranked
from tailguard.protocols.bgp.peer import AS_NUMBER, Peer
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Runtime, Signal
from tailguard.wire.bgp import (
    AsPath,
    ExtendedCommunities,
    ExtendedCommunity,
    Family,
    LocalPref,
    MpReachNlri,
    MpUnreachNlri,
    Origin,
    PathAttribute,
    Update,
    announcements,
    end_of_rib,
    withdrawals,
)

if TYPE_CHECKING:
    from tailguard.protocols.bgp.speaker import Bgp


class Offer(NamedTuple, Generic[N]):
    """A route as it is advertised."""

    nlri: N
    next_hop: IPv4Address
    attributes: tuple[PathAttribute, ...]


class Rib(Generic[N]):
    family: ClassVar[Family]
    name: ClassVar[str]
    survives_restart: ClassVar[bool] = False
    """Whether peers should keep this router's routes while its controller restarts."""

    def __init__(self, runtime: Runtime, igp: Igp, speaker: "Bgp") -> None:
        self.changed: Signal[[list[N]]] = Signal()
        """The usable routes to these destinations, or their order, have changed."""
        self.synchronised: Signal[[RouterId]] = Signal()
        """This peer has sent all that it had when the session began."""
        self._runtime = runtime
        self._igp = igp
        self._speaker = speaker
        self._peers: dict[RouterId, Peer] = {}
        self._own: dict[N, Offer[N]] = {}
        self._received: dict[N, dict[RouterId, Route[N]]] = {}
        self._stale: dict[RouterId, dict[N, None]] = {}
        self._usable: dict[N, list[list[Route[N]]]] = {}
        self._sent: dict[RouterId, dict[N, tuple[Offer[N], bytes]]] = {}
        self._touched: dict[N, None] = {}
        self._newcomers: dict[RouterId, None] = {}
        igp.converged.connect(lambda _: self.reconsider())

    # For the module that uses the family.

    def add_peer(self, router: RouterId) -> None:
        """Exchanges this family with `router`, over a session that is made if there is none."""
        if router != self._igp.router_id and router not in self._peers:
            self._peers[router] = self._speaker.peer(router)
            self._peers[router].add_family(self.family, self)

    def set_peers(self, routers: Iterable[RouterId]) -> None:
        """Exchanges this family with these alone. Sessions with those that stay are left alone."""
        wanted = dict.fromkeys(routers)
        for router in [router for router in self._peers if router not in wanted]:
            self._speaker.leave(self._peers.pop(router), self.family)
        for router in wanted:
            self.add_peer(router)

    def advertise(
        self,
        nlri: N,
        targets: Iterable[ExtendedCommunity] = (),
        preference: int = DEFAULT_PREFERENCE,
        next_hop: IPv4Address | None = None,
    ) -> None:
        """Originates a route, or replaces it. The next hop is this router unless one is given."""
        attributes: list[PathAttribute] = [Origin(), AsPath(), LocalPref(preference)]
        if communities := tuple(sorted(targets)):
            attributes.append(ExtendedCommunities(communities))
        next_hop = next_hop or self._igp.router_id.address
        self._own[nlri] = Offer(nlri, next_hop, tuple(attributes))
        self._touch([nlri])

    def withdraw(self, nlri: N) -> None:
        self._own.pop(nlri, None)
        self._touch([nlri])

    def reconsider(self) -> None:
        """Runs the decision process again, because next hops have come or gone."""
        self._touch(self._received)

    def has_all_from(self, router: RouterId) -> bool:
        """False while a peer's session, or its End-of-RIB marker, has yet to come."""
        peer = self._peers.get(router)
        if peer is None:
            return True
        return peer.state is State.ESTABLISHED and self.family not in peer.awaited

    def ranks(self, nlri: N) -> list[list[Route[N]]]:
        """Peers' usable routes to a destination, in groups of equally good ones, best first."""
        return self._usable.get(nlri, [])

    def routes(self) -> Iterator[Route[N]]:
        """Peers' best usable route to each destination."""
        return (ranks[0][0] for ranks in self._usable.values())

    def router_of(self, route: Route[N]) -> RouterId | None:
        """The router that has the route's next hop as an address."""
        address = route.next_hop
        return self._igp.router_at(address) if isinstance(address, IPv4Address) else None

    # The family's policy.

    def distance(self, route: Route[N]) -> int | None:
        """The IGP's metric to the next hop, or None if that is unresolvable (section 9.1.2.1)."""
        router = self.router_of(route)
        if router is None or router == self._igp.router_id:
            return None
        return self._igp.paths().distance.get(router)

    def cost(self, route: Route[N]) -> Cost:
        """Section 9.1.2.2 (e)."""
        return (self.distance(route) or 0,)

    def pass_on(self, route: Route[N], peer: Peer) -> Offer[N] | None:
        """Section 9.2: what one internal peer said is not told to another."""
        return None

    # For the peers.

    def peer_up(self, peer: Peer) -> None:
        self._sent[peer.router] = {}
        self._newcomers[peer.router] = None
        self._runtime.soon(self._decide)

    def receive(self, peer: Peer, update: Update) -> None:
        for unreach in update.find_all(MpUnreachNlri):
            if unreach.family == self.family:
                for nlri in unreach.nlri:
                    self._store(peer, cast(N, nlri), None)
        reach = update.find(MpReachNlri)
        if reach and reach.family == self.family and not isinstance(reach.next_hop, bytes):
            carriers = MpReachNlri, MpUnreachNlri
            attributes = tuple(each for each in update.attributes if not isinstance(each, carriers))
            sender = peer.router, peer.identifier, peer.router.address
            for nlri in reach.nlri:
                route = Route(cast(N, nlri), reach.next_hop, attributes, *sender)
                self._store(peer, route.nlri, None if self._has_looped(route) else route)

    def end_of_rib(self, peer: Peer) -> None:
        self.synchronised(peer.router)

    def peer_down(self, peer: Peer) -> None:
        self._sent.pop(peer.router, None)

    def mark_stale(self, peer: Peer) -> None:
        self._stale[peer.router] = {
            n: None for n, by in self._received.items() if peer.router in by
        }

    def drop_stale(self, peer: Peer) -> None:
        for nlri in self._stale.pop(peer.router, ()):
            self._store(peer, nlri, None)

    def count_from(self, peer: Peer) -> int:
        return sum(peer.router in by_peer for by_peer in self._received.values())

    def _has_looped(self, route: Route[N]) -> bool:
        """Section 9.1.2, and RFC 4456 section 8."""
        own = self._igp.router_id.address
        return AS_NUMBER in route.as_path.numbers or own in (route.originator, *route.reflectors)

    def _store(self, peer: Peer, nlri: N, route: Route[N] | None) -> None:
        self._stale.get(peer.router, {}).pop(nlri, None)
        by_peer = self._received.setdefault(nlri, {})
        by_peer.pop(peer.router, None)
        if route:
            by_peer[peer.router] = route
        elif not by_peer:
            del self._received[nlri]
        self._touch([nlri])

    # The decision process (section 9.1).

    def _touch(self, destinations: Iterable[N]) -> None:
        self._touched.update(dict.fromkeys(destinations))
        self._runtime.soon(self._decide)

    def _decide(self) -> None:
        touched, self._touched = list(self._touched), {}
        newcomers, self._newcomers = self._newcomers, {}
        changed = [nlri for nlri in touched if self._select(nlri)]
        for name in self._sent:
            if name in newcomers:
                self._disseminate(self._peers[name], self._own | self._usable)
                self._peers[name].send(end_of_rib(self.family))
            else:
                self._disseminate(self._peers[name], touched)
        if changed:
            self.changed(changed)

    def _select(self, nlri: N) -> bool:
        """Phase 2. Says whether anything has changed."""
        received = self._received.get(nlri, {}).values()
        new = ranked([route for route in received if self.distance(route) is not None], self.cost)
        old = self.ranks(nlri)
        if new:
            self._usable[nlri] = new
        else:
            self._usable.pop(nlri, None)
        return new != old or _encodings(new) != _encodings(old)

    def _disseminate(self, peer: Peer, destinations: Iterable[N]) -> None:
        """Phase 3: tells the peer how these destinations differ from what it last heard."""
        sent = self._sent[peer.router]
        gone = []
        groups: dict[tuple[IPv4Address, tuple[PathAttribute, ...]], list[N]] = defaultdict(list)
        for nlri in destinations:
            offer = self._own.get(nlri)
            if offer is None and nlri in self._usable:
                offer = self.pass_on(self._usable[nlri][0][0], peer)
            if offer is None and nlri in sent:
                gone.append(sent.pop(nlri)[0].nlri)
            elif offer and sent.get(nlri) != (offer, encoded := offer.nlri.encode()):
                sent[nlri] = offer, encoded
                groups[offer.next_hop, offer.attributes].append(offer.nlri)
        updates = withdrawals(self.family, gone)
        for (next_hop, attributes), group in groups.items():
            updates += announcements(self.family, next_hop, group, attributes)
        for update in updates:
            peer.send(update)


def _encodings(ranks: list[list[Route[N]]]) -> list[bytes]:
    """Two NLRI can be equal and yet differ, as a VPN route's do in their label."""
    return [route.nlri.encode() for rank in ranks for route in rank]
