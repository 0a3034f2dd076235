"""Reads a `Topology` out of the LSAs of any make (RFC 2328 sections 16.1 to 16.4)."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from enum import IntEnum
from functools import cached_property, lru_cache
from ipaddress import IPv4Address
from itertools import combinations
from typing import NamedTuple
from weakref import WeakValueDictionary

from tailguard.config.identity import Address, LinkId, RouterId, link_id
from tailguard.config.ospf import ProtectedAddress
from tailguard.protocols.routing.spf import End, Link
from tailguard.protocols.routing.topology import Origin, Subnet, Topology
from tailguard.wire import ospf
from tailguard.wire.elements import Element, every, first
from tailguard.wire.octets import encode_text
from tailguard.wire.ospf import Capability, LinkType, LsType, ProtectionFlag, RouterLink

_LAST_RESORT = 1 << 40
"""Dearer than any path of wide metrics, as 65,535 is meant to be."""
_LARGEST_IF_INDEX = 0xFF_FFFF
"""An unnumbered interface has its index in place of an address."""

_DISTINCT: WeakValueDictionary[Hashable, Topology] = WeakValueDictionary()


class _PathType(IntEnum):
    INTRA_AREA = 0
    INTER_AREA = 1
    TYPE_1_EXTERNAL = 2
    TYPE_2_EXTERNAL = 3


_EndOnSubnet = tuple[End, Subnet | None]


class _Lsa(NamedTuple):
    type: int
    id: IPv4Address
    router: int
    body: ospf.LsaBody


@lru_cache(maxsize=16)
def topology_of(contents: frozenset[bytes], one_sided: bool = False) -> Topology:
    """Databases that mean the same give the same object, which routers in a process share.

    With `one_sided`, a link on a /31 counts even if only one end advertises it.
    """
    lsas = [_read(each) for each in sorted(contents, key=lambda each: each[1:])]
    topology = _Reader(lsas, one_sided).topology()
    return _DISTINCT.setdefault(topology.essence(), topology)


@lru_cache(maxsize=1 << 14)
def _read(contents: bytes) -> _Lsa:
    kind, link_state_id, router, body = ospf.read_contents(contents)
    return _Lsa(kind, link_state_id, int(router), body)


class _Reader:
    def __init__(self, lsas: list[_Lsa], one_sided: bool) -> None:
        self._one_sided = one_sided
        self._lsas = lsas
        self._information: dict[int, list[Element]] = defaultdict(list)
        self._te_links: dict[tuple[int, int], tuple[Element, ...]] = {}
        """By router and interface address."""
        for lsa in lsas:
            if isinstance(lsa.body, ospf.OpaqueLsa):
                self._note_opaque(lsa.router, lsa.body)
        self._static = [
            (router, neighbor)
            for router, tlvs in self._information.items()
            for neighbor in every(tlvs, ospf.StaticNeighbor)
        ]
        self._names = {int(neighbor.router_id): neighbor.name for _, neighbor in self._static}
        self._ids: dict[int, RouterId] = {}
        self._router_lsas = {
            self._id(lsa.router): lsa.body for lsa in lsas if isinstance(lsa.body, ospf.RouterLsa)
        }
        self._routers = {router: self._capabilities(router) for router in self._router_lsas}
        self._links: dict[LinkId, Link] = {}
        self._subnets: dict[Subnet, list[Origin]] = defaultdict(list)
        self._owners = {router.address: router for router in self._routers}

    def topology(self) -> Topology:
        self._read_router_lsas()
        self._read_network_lsas()
        self._read_static_neighbors()
        is_complete = len(self._links) >= sum(subnet.length == 31 for subnet in self._subnets)
        self._read_summaries_and_externals()
        protected, withholding = self._protected_addresses()
        for address in protected:
            if isinstance(address, IPv4Address):
                self._subnets.pop(Subnet(int(address), 32), None)
        return Topology(
            dict(sorted(self._routers.items())),
            dict(sorted(self._links.items())),
            {subnet: tuple(origins) for subnet, origins in sorted(self._subnets.items())},
            {address: each for address, each in protected.items() if not each.shared},
            {address: each for address, each in protected.items() if each.shared},
            withholding,
            self._owners,
            is_complete,
        )

    def _note_opaque(self, router: int, body: ospf.OpaqueLsa) -> None:
        if body.opaque_type is ospf.OpaqueType.ROUTER_INFORMATION:
            self._information[router] += body.tlvs
        for link in every(body.tlvs, ospf.TeLink):
            local = first(link.sub_tlvs, ospf.LocalAddresses)
            for address in local.addresses if local else ():
                self._te_links[router, int(address)] = link.sub_tlvs

    def _id(self, number: int) -> RouterId:
        if number not in self._ids:
            tlvs = self._information.get(number, ())
            hostname = first(tlvs, ospf.FullName) or first(tlvs, ospf.Hostname)
            name = self._names.get(number) or (hostname.name if hostname else "")
            printable = filter(str.isprintable, encode_text(name).decode(errors="replace"))
            self._ids[number] = RouterId(IPv4Address(number), "".join(printable))
        return self._ids[number]

    def _capabilities(self, router: RouterId) -> Capability:
        announced = first(self._information.get(router, ()), ospf.Capabilities)
        return announced.flags if announced else Capability.NONE

    # Section 16.1: a link counts only if both its ends advertise it.

    def _read_router_lsas(self) -> None:
        towards: dict[tuple[int, int], list[_EndOnSubnet]] = defaultdict(list)
        for router, lsa in self._router_lsas.items():
            stubs = [link for link in lsa.links if link.type == LinkType.STUB]
            for stub in stubs:
                self._add_origin(stub.id, stub.data, _PathType.INTRA_AREA, stub.metric, router)
            subnets = [_subnet(int(stub.id), int(stub.data).bit_count()) for stub in stubs]
            for link in lsa.links:
                if link.type in (LinkType.POINT_TO_POINT, LinkType.VIRTUAL):
                    on = _narrowest(s for s in subnets if s.length < 32 and _has(s, link.data))
                    towards[router, int(link.id)].append((self._end(router, link), on))
        for (near, far), ends in towards.items():
            for pair in _pairs(ends, towards.get((far, near), []) if near < far else []):
                self._add_link(*pair)
        for (_, far), ends in towards.items() if self._one_sided else ():
            for end, subnet in ends:
                if subnet and subnet.length == 31:
                    self._add_one_sided(end, self._id(far))

    def _add_one_sided(self, end: End, far: RouterId) -> None:
        other = End(far, IPv4Address(int(end.address) ^ 1), end.metric, end.bandwidth)
        if far in self._routers and other.address not in self._owners:
            self._add_link(end, other)

    def _read_network_lsas(self) -> None:
        """A LAN of other makes counts as a link between each two of its routers."""
        for lsa in self._lsas:
            if isinstance(lsa.body, ospf.NetworkLsa):
                ends = list(self._attached_to(lsa.id, lsa.body))
                for end in ends:
                    at = lsa.id, lsa.body.mask
                    self._add_origin(*at, _PathType.INTRA_AREA, end.metric, end.router)
                for pair in combinations(ends, 2):
                    self._add_link(*pair)

    def _attached_to(self, designated: IPv4Address, network: ospf.NetworkLsa) -> Iterator[End]:
        for router in dict.fromkeys(self._id(int(each)) for each in network.routers):
            links = self._router_lsas[router].links if router in self._router_lsas else ()
            for link in links:
                if link.type == LinkType.TRANSIT and link.id == designated:
                    yield self._end(router, link)
                    break

    def _read_static_neighbors(self) -> None:
        """A router that runs no OSPF is taken on its neighbours' word."""
        for number, static in self._static:
            router, neighbor = self._id(number), self._id(int(static.router_id))
            if router in self._router_lsas and neighbor not in self._router_lsas:
                if neighbor not in self._routers:
                    self._routers[neighbor], self._owners[neighbor.address] = (
                        Capability.NONE,
                        neighbor,
                    )
                    self._subnets[Subnet(int(neighbor), 32)].append(Origin((0, 0), 0, neighbor))
                if static.metric:
                    near = End(router, static.local_address, static.metric)
                    self._add_link(near, End(neighbor, static.remote_address, static.metric))

    def _end(self, router: RouterId, link: RouterLink) -> End:
        te, metric = self._te_links.get((router, int(link.data)), ()), link.metric
        if Capability.WIDE_METRICS in self._routers[router]:
            if metric == ospf.MAX_LINK_METRIC:
                metric = _LAST_RESORT
            elif wide := first(te, ospf.TeMetric):
                metric = wide.value
        reservable = first(te, ospf.ReservableBandwidth)
        bandwidth = 8 * reservable.bytes_per_second if reservable else None
        return End(router, link.data, max(metric, 1), bandwidth)

    def _add_link(self, one: End, other: End) -> None:
        te = (self._te_links.get((end.router, int(end.address)), ()) for end in (one, other))
        groups = (each for tlvs in te for each in every(tlvs, ospf.SharedRiskLinkGroups))
        identity = link_id(_interface_number(one), _interface_number(other))
        srlgs = frozenset(srlg for each in groups for srlg in each.groups)
        self._links[identity] = Link(identity, (one, other), srlgs)
        for end in (one, other):
            if int(end.address) > _LARGEST_IF_INDEX:
                self._owners.setdefault(end.address, end.router)

    # Sections 16.2 and 16.4.

    def _read_summaries_and_externals(self) -> None:
        border_routers: dict[int, list[tuple[RouterId, int]]] = defaultdict(list)
        """The ways to each AS boundary router, as a router of this area and the cost from it."""
        for router, lsa in self._router_lsas.items():
            if ospf.RouterFlag.AS_BOUNDARY in lsa.flags:
                border_routers[router].append((router, 0))
        area_border_routers = {
            router
            for router, lsa in self._router_lsas.items()
            if ospf.RouterFlag.AREA_BORDER in lsa.flags
        }
        for kind, link_state_id, number, body in self._lsas:
            if not isinstance(body, ospf.SummaryLsa | ospf.ExternalLsa):
                continue
            if body.metric == ospf.LS_INFINITY:
                continue
            router = self._id(number)
            if isinstance(body, ospf.ExternalLsa):
                self._add_external(link_state_id, body, border_routers.get(number, []))
            elif router not in area_border_routers:
                continue
            elif kind == LsType.SUMMARY:
                at = link_state_id, body.mask
                self._add_origin(*at, _PathType.INTER_AREA, body.metric, router)
            elif link_state_id not in self._owners:
                border_routers[int(link_state_id)].append((router, body.metric))

    def _add_external(
        self, network: IPv4Address, lsa: ospf.ExternalLsa, ways: list[tuple[RouterId, int]]
    ) -> None:
        if ways and lsa.forwarding_address != ospf.NOBODY:
            # Step 3: the route goes with its AS boundary router, though that is not on the way.
            parts = {self._parts[router] for router, _ in ways}
            ways = [w for w in self._ways_to(lsa.forwarding_address) if self._parts[w[0]] in parts]
        for router, cost in ways:
            if lsa.is_type_2:
                path_type = _PathType.TYPE_2_EXTERNAL
                self._add_origin(network, lsa.mask, path_type, cost, router, lsa.metric)
            else:
                path_type = _PathType.TYPE_1_EXTERNAL
                self._add_origin(network, lsa.mask, path_type, cost + lsa.metric, router)

    @cached_property
    def _parts(self) -> dict[RouterId, RouterId]:
        """For each router, one that stands for all those that it can reach."""
        parts = {router: {router} for router in self._routers}
        for link in self._links.values():
            one, other = (parts[end.router] for end in link.ends)
            if one is not other:
                one |= other
                parts |= dict.fromkeys(other, one)
        return {router: min(part) for router, part in parts.items()}

    def _ways_to(self, address: IPv4Address) -> list[tuple[RouterId, int]]:
        if owner := self._owners.get(address):
            return [(owner, 0)]
        for length in range(32, -1, -1):
            origins = self._subnets.get(_subnet(int(address), length), ())
            if internal := [each for each in origins if each.rank[0] <= _PathType.INTER_AREA]:
                return [(each.router, each.metric) for each in internal]
        return []

    def _add_origin(
        self,
        network: IPv4Address,
        mask: IPv4Address,
        path_type: _PathType,
        metric: int,
        router: RouterId,
        type_2_cost: int = 0,
    ) -> None:
        subnet = _subnet(int(network), int(mask).bit_count())
        self._subnets[subnet].append(Origin((path_type, type_2_cost), metric, router))

    def _protected_addresses(self) -> tuple[dict[Address, ProtectedAddress], frozenset[RouterId]]:
        """Only the two routers that have an address are believed."""
        found: dict[Address, ProtectedAddress] = {}
        withholding = set()
        for router, tlvs in self._information.items():
            for tlv in every(tlvs, ospf.ProtectedAddress):
                primary, protector = self._id(int(tlv.primary)), self._id(int(tlv.protector))
                if router in (primary, protector) and tlv.address not in self._owners:
                    shared = ProtectionFlag.SHARED in tlv.flags
                    found[tlv.address] = ProtectedAddress(tlv.address, primary, protector, shared)
                    if router == primary and ProtectionFlag.WITHHELD in tlv.flags:
                        withholding.add(primary)
        in_order = sorted(found.items(), key=lambda item: (item[0].version, int(item[0])))
        return dict(in_order), frozenset(withholding)


def _pairs(ends: list[_EndOnSubnet], others: list[_EndOnSubnet]) -> Iterator[tuple[End, End]]:
    """The links between two routers. Parallel ones are told apart by their subnets, if any."""
    ends, others = list(ends), list(others)
    for belong_together in (_share_a_subnet, _lack_a_subnet):
        for one in list(ends):
            if other := next((each for each in others if belong_together(one, each)), None):
                ends.remove(one)
                others.remove(other)
                yield _facing(one[0], other), _facing(other[0], one)


def _share_a_subnet(one: _EndOnSubnet, other: _EndOnSubnet) -> bool:
    subnet = _narrowest(filter(None, (one[1], other[1])))
    here, there = one[0].address, other[0].address
    return subnet is not None and here != there and _has(subnet, here) and _has(subnet, there)


def _lack_a_subnet(one: _EndOnSubnet, other: _EndOnSubnet) -> bool:
    return one[1] is None or other[1] is None


def _facing(end: End, other: _EndOnSubnet) -> End:
    """Opposite one address of a /31 is the other, even if its router calls the link unnumbered."""
    far, subnet = other
    if subnet is None or subnet.length != 31 or int(end.address) == int(far.address) ^ 1:
        return end
    return end._replace(address=IPv4Address(int(far.address) ^ 1))


def _narrowest(subnets: Iterable[Subnet]) -> Subnet | None:
    return max(subnets, key=lambda subnet: subnet.length, default=None)


def _has(subnet: Subnet, address: IPv4Address) -> bool:
    return not (subnet.address ^ int(address)) >> 32 - subnet.length


def _subnet(address: int, length: int) -> Subnet:
    """Some makes leave the host's bits in."""
    return Subnet(address >> (32 - length) << (32 - length), length)


def _interface_number(end: End) -> int:
    address = int(end.address)
    return address if address > _LARGEST_IF_INDEX else end.router << 32 | address
