"""Checks that services can exist side by side: their names, circuits and customers' addresses."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from tailguard.network.errors import MistakeError, Where
from tailguard.network.flows import flows
from tailguard.network.model import Network, Pseudowire, Site
from tailguard.network.schema import NetworkSpec


def check_service_names(spec: NetworkSpec) -> None:
    section_of: dict[str, str] = {}
    for section in ("pseudowires", "lsps", "vpns", "trees"):
        for name in getattr(spec, section):
            if (first := section_of.setdefault(name, section)) != section:
                cause = f"the name {name} is used under both '{first}' and '{section}'"
                raise MistakeError((section, name), cause, "Rename one.")


def check_circuits(network: Network) -> None:
    """A PE must be able to tell from a frame's port, VLAN and address which service it is for."""
    pseudowire_on = _pseudowires_by_circuit(network)
    vpn_on: dict[int, str] = {}
    for (section, name), site in _routed_sites(network):
        circuit = f"{site.customer}@{site.router}"
        if pseudowire := pseudowire_on.get((site.link.index, None)):
            cause = f"{name} uses {circuit}, but {pseudowire.name} takes every frame of that port"
            suggestion = f"Give {pseudowire.name} a 'vlan', or use another customer."
            raise MistakeError((section, name), cause, suggestion)
        if section == "vpns" and (first := vpn_on.setdefault(site.link.index, name)) != name:
            cause = f"{circuit} is in two VPNs, {first} and {name}"
            raise MistakeError((section, name, "sites"), cause, "Give each its own customer.")
    _check_senders_are_distinct(network, vpn_on)


def _check_senders_are_distinct(network: Network, vpn_on: dict[int, str]) -> None:
    """A PE tells an MP2MP tree's members apart by their VRFs, and the sites of a VPN share one."""
    for name, tree in network.trees.items():
        first_in: dict[tuple[str, str], str] = {}
        for site in () if tree.sender else tree.members:
            if vpn := vpn_on.get(site.link.index):
                first = first_in.setdefault((site.router, vpn), site.customer)
                if first != site.customer:
                    cause = (
                        f"{first} and {site.customer} are both in the VPN {vpn} at {site.router}, "
                        f"which could not tell which of them sends on {name}"
                    )
                    suggestion = "Take one of them out of the tree or the VPN."
                    raise MistakeError(("trees", name, "members"), cause, suggestion)


def _pseudowires_by_circuit(network: Network) -> dict[tuple[int, int | None], Pseudowire]:
    """The first on each circuit and VLAN. Others there must be alternatives to it."""
    first_on: dict[tuple[int, int | None], Pseudowire] = {}
    for name, pseudowire in network.pseudowires.items():
        for index, end in enumerate(pseudowire.ends):
            first = first_on.setdefault((end.link.index, pseudowire.vlan), pseudowire)
            far_customer = pseudowire.ends[1 - index].customer
            if all(site.customer != far_customer for site in first.ends):
                vlan = f"VLAN {pseudowire.vlan} of " if pseudowire.vlan else ""
                cause = (
                    f"{first.name} and {name} both use {vlan}{end.customer}@{end.router}, "
                    "but lead to different customers"
                )
                where: Where = ("pseudowires", name, "ends", index)
                raise MistakeError(where, cause, "Give each a 'vlan' of its own.")
    return first_on


def _routed_sites(network: Network) -> Iterator[tuple[tuple[str, str], Site]]:
    for name, lsp in network.lsps.items():
        sites = [lsp.sender, *lsp.receivers]
        for protection in lsp.protect.values():
            sites += protection.backup, *protection.further_backups
        yield from ((("lsps", name), site) for site in sites)
    for name, vpn in network.vpns.items():
        yield from ((("vpns", name), site) for site in vpn.sites)
    for name, tree in network.trees.items():
        yield from ((("trees", name), site) for site in (tree.sender, *tree.members) if site)


def check_customer_addresses(network: Network) -> None:
    """Customers may share an address, as long as no host has to tell them apart."""
    address_of = {name: customer.address for name, customer in network.customers.items()}
    if len(set(address_of.values())) == len(address_of):
        return
    seen_by: dict[tuple[str, IPv4Address], str] = {
        (name, address): name for name, address in address_of.items()
    }
    for flow in flows(network):
        # A multicast sender never addresses its receivers.
        views = [(flow.receiver, flow.sender)]
        if flow.group is None:
            views.append((flow.sender, flow.receiver))
        for host, peer in views:
            other = seen_by.setdefault((host, address_of[peer]), peer)
            if other != peer:
                meeting = f"{flow.service} joins them" if other == host else f"both reach {host}"
                cause = f"{other} and {peer} share the address {address_of[peer]}, but {meeting}"
                raise MistakeError(("customers", peer, "address"), cause, "Give each its own.")
