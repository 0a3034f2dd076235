"""The network's address plan, which gathers what was set by hand before it assigns the rest."""

from collections.abc import Iterator
from ipaddress import IPv4Address, IPv4Network

from tailguard.config.identity import Address
from tailguard.forwarding.ports import INFRASTRUCTURE_MAC_PREFIX
from tailguard.network.errors import MistakeError, Where
from tailguard.network.file.values import format_mac
from tailguard.network.pools import Claims, PairAddresses, Pool, host_addresses
from tailguard.network.schema import LinkSpec, NetworkSpec

_CUSTOMER_MAC_PREFIX = 0x0200_0000_0000
_GROUP_BITS_IN_A_MAC = 0x7F_FFFF  # RFC 1112 section 6.4


class AddressPlan:
    def __init__(self, spec: NetworkSpec) -> None:
        self._addresses = Claims()
        self._macs = Claims()
        self._group_macs = Claims()
        self._claim_for_nodes(spec)
        for index, link in enumerate(spec.links):
            self._claim_for_link(link, index)
        self._claim_groups(spec)
        self._set_aside = _pair_addresses_set_by_hand(spec)

        self.customers = self._address_pool("customer addresses", "10.0.0.0/16")
        self.routers = self._address_pool("router addresses", "10.255.0.0/16")
        self.link_ends = Pool("link addresses", self._free_link_addresses())
        self.link_macs = self._mac_pool(INFRASTRUCTURE_MAC_PREFIX)
        self.customer_macs = self._mac_pool(_CUSTOMER_MAC_PREFIX)
        self.groups = Pool("multicast groups", self._free_groups())

        for_pairs = self._address_pool("context identifiers", "10.254.0.0/16")
        self.contexts = PairAddresses[Address]("context identifier", self._addresses, for_pairs)
        self.shared = PairAddresses[IPv4Address]("shared address", self._addresses, for_pairs)

    def _claim_for_nodes(self, spec: NetworkSpec) -> None:
        for name, router in spec.routers.items():
            if router.address:
                self._claim_address(router.address, name, ("routers", name, "address"))
        for name, customer in spec.customers.items():
            if customer.address:
                # All customers count as one owner, since those of different VPNs may overlap.
                self._claim_address(customer.address, "a customer", ("customers", name, "address"))
            if customer.mac:
                where = ("customers", name, "mac")
                if _is_link_mac(customer.mac):
                    cause = f"MAC addresses under {_link_mac_prefix()} are kept for link ends"
                    raise MistakeError(where, cause, "Start it with 02:00:00, for example.")
                self._claim_mac(customer.mac, name, where)

    def _claim_for_link(self, link: LinkSpec, index: int) -> None:
        owners = [f"{node}'s end of link {index + 1}" for node in link.ends]
        if link.addresses:
            where = ("links", index, "addresses")
            first, second = link.addresses
            if second != (partner := IPv4Address(int(first) ^ 1)):
                cause = f"{first} and {second} are not the two addresses of a /31"
                raise MistakeError(where, cause, f"Pair {first} with {partner}.")
            for address, owner in zip(link.addresses, owners, strict=True):
                self._claim_address(address, owner, where)
        for mac, owner in zip(link.macs or (), owners, strict=False):
            where = ("links", index, "macs")
            if not _is_link_mac(mac):
                cause = f"{format_mac(mac)} cannot be told from a customer's MAC address"
                raise MistakeError(where, cause, f"Start a link end's with {_link_mac_prefix()}.")
            self._claim_mac(mac, owner, where)

    def _claim_groups(self, spec: NetworkSpec) -> None:
        for section, services in (("lsps", spec.lsps), ("trees", spec.trees)):
            for name, service in services.items():
                if service.group:
                    mac = int(service.group) & _GROUP_BITS_IN_A_MAC
                    what = f"the MAC address of group {service.group} (its last 23 bits)"
                    self._group_macs.claim(mac, what, name, (section, name, "group"))

    def _claim_address(self, address: IPv4Address, owner: str, where: Where) -> None:
        self._addresses.claim(address, f"the address {address}", owner, where)

    def _claim_mac(self, mac: int, owner: str, where: Where) -> None:
        self._macs.claim(mac, f"the MAC address {format_mac(mac)}", owner, where)

    def _address_pool(self, what: str, prefix: str) -> Pool[IPv4Address]:
        return Pool(what, filter(self._is_free, host_addresses(prefix)))

    def _is_free(self, address: IPv4Address) -> bool:
        return address not in self._addresses and address not in self._set_aside

    def _mac_pool(self, prefix: int) -> Pool[int]:
        return Pool("MAC addresses", range(prefix + 1, prefix + 2**24), self._macs)

    def _free_link_addresses(self) -> Iterator[tuple[IPv4Address, IPv4Address]]:
        for first, second in IPv4Network("10.128.0.0/10").subnets(new_prefix=31):
            if self._is_free(first) and self._is_free(second):
                yield first, second

    def _free_groups(self) -> Iterator[IPv4Address]:
        for group in host_addresses("239.1.0.0/16"):
            if int(group) & _GROUP_BITS_IN_A_MAC not in self._group_macs:
                yield group


def _pair_addresses_set_by_hand(spec: NetworkSpec) -> set[Address | None]:
    """They are claimed only once their pairs are known, which is after others are assigned."""
    contexts = (each.context for pw in spec.pseudowires.values() for each in pw.protect.values())
    shared = (
        each.shared_address
        for services in (spec.lsps, spec.vpns)
        for service in services.values()
        for each in service.protect.values()
    )
    return {*contexts, *shared}


def _is_link_mac(mac: int) -> bool:
    return mac >> 24 == INFRASTRUCTURE_MAC_PREFIX >> 24


def _link_mac_prefix() -> str:
    return INFRASTRUCTURE_MAC_PREFIX.to_bytes(6)[:3].hex(":")
