"""What the router says of itself, as the bodies of its LSAs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address

from tailguard.config.identity import RouterId
from tailguard.config.ospf import ProtectedAddress
from tailguard.protocols.ospf.interface import LINK_MASK, Interface, Use
from tailguard.wire import ospf
from tailguard.wire.elements import Element
from tailguard.wire.ospf import (
    MAX_LINK_METRIC,
    InformationalCapability,
    LinkType,
    LsaKey,
    LsType,
    OpaqueType,
    ProtectionFlag,
    RouterLink,
)

_HOST_MASK = IPv4Address("255.255.255.255")
_PROTECTOR_METRIC = 1
_INFORMATION = (
    InformationalCapability.GRACEFUL_RESTART
    | InformationalCapability.GRACEFUL_RESTART_HELPER
    | InformationalCapability.STUB_ROUTER
    | InformationalCapability.TRAFFIC_ENGINEERING
    | InformationalCapability.POINT_TO_POINT_OVER_LAN
)


@dataclass(frozen=True)
class Advertisements:
    router_id: RouterId
    capabilities: ospf.Capability
    protected: tuple[ProtectedAddress, ...]
    withholds_contexts: bool = False

    def bodies(self, interfaces: list[Interface]) -> dict[LsaKey, bytes]:
        bodies = {self._key(LsType.ROUTER, self.router_id.address): self._router(interfaces)}
        # RFC 8104 section 4.3.3. The primary's stub link is an intra-area route, which any make
        # prefers to this one whatever the metrics (RFC 2328 section 11).
        external = ospf.ExternalLsa(_HOST_MASK, _PROTECTOR_METRIC).encode()
        for address in self._stood_in_for():
            bodies[self._key(LsType.AS_EXTERNAL, address)] = external
        opaque = [
            (OpaqueType.ROUTER_INFORMATION, 0, tuple(self._information(interfaces))),
            (OpaqueType.TRAFFIC_ENGINEERING, 0, (ospf.RouterAddress(self.router_id.address),)),
            *(
                (OpaqueType.TRAFFIC_ENGINEERING, each.config.port, (_te_link(each, neighbor),))
                for each in interfaces
                if (neighbor := _advertised_neighbor(each))
            ),
        ]
        for kind, instance, tlvs in opaque:
            key = self._key(LsType.OPAQUE_AREA, ospf.opaque_id(kind, instance))
            bodies[key] = ospf.OpaqueLsa(kind, tlvs).encode()
        return bodies

    def _key(self, kind: LsType, link_state_id: IPv4Address) -> LsaKey:
        return ospf.key_of(kind, link_state_id, self.router_id.address)

    def _router(self, interfaces: Iterable[Interface]) -> bytes:
        """RFC 2328 section 12.4.1.1, with its second option for the stub link."""
        own = (p.address for p in self.protected if self._is_primary(p) and not self._withholds(p))
        hosts = (a for a in (self.router_id.address, *own) if isinstance(a, IPv4Address))
        links = [RouterLink(LinkType.STUB, address, _HOST_MASK, 0) for address in hosts]
        for each in interfaces:
            config, cost = each.config, min(each.config.metric, MAX_LINK_METRIC - 1)
            if neighbor := _advertised_neighbor(each):
                metric = cost if each.use is Use.NORMAL else MAX_LINK_METRIC
                links.append(RouterLink(LinkType.POINT_TO_POINT, neighbor, config.address, metric))
            subnet = min(config.address, config.far_address)
            links.append(RouterLink(LinkType.STUB, subnet, LINK_MASK, cost))
        flags = ospf.RouterFlag.AS_BOUNDARY if self._stood_in_for() else ospf.RouterFlag.NONE
        return ospf.RouterLsa(tuple(links), flags).encode()

    def _is_primary(self, protected: ProtectedAddress) -> bool:
        return protected.primary == self.router_id

    def _withholds(self, protected: ProtectedAddress) -> bool:
        return self.withholds_contexts and self._is_primary(protected) and not protected.shared

    def _stood_in_for(self) -> list[IPv4Address]:
        addresses = (each.address for each in self.protected if not self._is_primary(each))
        return [address for address in addresses if isinstance(address, IPv4Address)]

    def _information(self, interfaces: Iterable[Interface]) -> Iterator[Element]:
        yield ospf.InformationalCapabilities(_INFORMATION)
        name = self.router_id.name
        hostname = name.encode("ascii", "replace")[: ospf.LONGEST_HOSTNAME].decode()
        yield ospf.Hostname(hostname)
        yield ospf.Capabilities(self.capabilities)
        if hostname != name:
            yield ospf.FullName(name)
        for each in self.protected:
            flags = ProtectionFlag.SHARED * each.shared | ProtectionFlag.WITHHELD * self._withholds(
                each
            )
            routers = each.primary.address, each.protector.address
            yield ospf.ProtectedAddress(each.address, *routers, ProtectionFlag(flags))
        for interface in interfaces:
            config = interface.config
            if neighbor := config.neighbor:
                metric = config.metric if interface.is_static and interface.use is Use.NORMAL else 0
                addresses = neighbor.address, config.address, config.far_address
                yield ospf.StaticNeighbor(*addresses, metric, neighbor.name)


def _advertised_neighbor(interface: Interface) -> IPv4Address | None:
    return None if interface.use is Use.NONE else interface.neighbor.router_id


def _te_link(interface: Interface, neighbor: IPv4Address) -> ospf.TeLink:
    """RFC 3630 section 2.5. What has been reserved is not flooded: admission finds that out."""
    config = interface.config
    sub_tlvs: list[Element] = [
        ospf.TeLinkType(ospf.POINT_TO_POINT),
        ospf.TeLinkId(neighbor),
        ospf.LocalAddresses((config.address,)),
        ospf.RemoteAddresses((config.far_address,)),
        ospf.TeMetric(config.metric),
    ]
    if config.bandwidth is not None:
        rate = config.bandwidth / 8
        sub_tlvs += ospf.MaximumBandwidth(rate), ospf.ReservableBandwidth(rate)
        sub_tlvs.append(ospf.UnreservedBandwidth((rate,) * ospf.PRIORITIES))
    if config.srlgs:
        sub_tlvs.append(ospf.SharedRiskLinkGroups(tuple(sorted(config.srlgs))))
    return ospf.TeLink(tuple(sub_tlvs))
