"""Builds the routers, the customers and the links between them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from tailguard.config.interfaces import BfdTimers, Reversion
from tailguard.forwarding.ports import MAX_LINK_PORT
from tailguard.network.addressing import AddressPlan
from tailguard.network.errors import MistakeError, Where, did_you_mean, quote, require_known
from tailguard.network.model import Customer, LabelPins, Link, Port, PwRoute, Router, Site
from tailguard.network.pools import Claims, Pool
from tailguard.network.schema import BfdSpec, NetworkSpec, ReversionSpec
from tailguard.wire.aii import Aii

_GLOBAL_ID = 65000  # RFC 5003 section 3.2 asks for an AS number; this one is private.
_BFD_INTERVALS_US = range(1_000, 10_000_001)


@dataclass(frozen=True)
class Wiring:
    routers: Mapping[str, Router]
    customers: Mapping[str, Customer]
    links: tuple[Link, ...]
    bfd: BfdTimers
    sites: Mapping[str, Mapping[str, Site]]
    """By customer, then by router."""

    def site(self, names: tuple[str, str], where: Where) -> Site:
        customer, router = names
        if site := self.sites.get(customer, {}).get(router):
            return site
        if customer in self.routers and router in self.customers:
            cause = "a site names the customer first"
            raise MistakeError(where, cause, f"Did you mean '{router}@{customer}'?")
        require_known(customer, self.customers, "customer", where)
        self.require_router(router, where)
        suggestion = f"Add [{customer}, {router}] to 'links'"
        if attached := self.sites[customer]:
            suggestion += f", or use {' or '.join(f'{customer}@{other}' for other in attached)}"
        raise MistakeError(where, f"no link joins {customer} to {router}", suggestion + ".")

    def require_router(self, name: str, where: Where) -> None:
        if name in self.customers:
            raise MistakeError(where, f"{name} is a customer", "Name a router here.")
        require_known(name, self.routers, "router", where)

    def require_routers(self, names: Iterable[str], where: Where) -> None:
        """Each name of the list at `where` must be a router, and be there once."""
        seen = set()
        for index, name in enumerate(names):
            self.require_router(name, (*where, index))
            if name in seen:
                raise MistakeError((*where, index), f"{name} is listed twice", "Remove one.")
            seen.add(name)


def build_wiring(spec: NetworkSpec, plan: AddressPlan) -> Wiring:
    bfd = _bfd_timers(spec.bfd, BfdTimers(), ("bfd",))
    routers = _routers(spec, plan)
    customers = _customers(spec, plan)
    links = _links(spec, plan, bfd)
    return Wiring(routers, customers, links, bfd, _sites(customers, links))


def _bfd_timers(spec: BfdSpec, inherited: BfdTimers, where: Where) -> BfdTimers:
    interval = inherited.interval_us if spec.interval is None else spec.interval
    if interval not in _BFD_INTERVALS_US:
        cause = f"a BFD interval of {interval / 1000:g}ms is out of range"
        raise MistakeError((*where, "interval"), cause, "Choose one from 1ms to 10s.")
    return BfdTimers(interval, spec.multiplier or inherited.multiplier)


def _reversion(spec: ReversionSpec | None, inherited: Reversion, where: Where) -> Reversion:
    if spec is None:
        return Reversion(False, inherited.wait_us, inherited.max_wait_us)
    wait = inherited.wait_us if spec.wait is None else spec.wait
    max_wait = max(wait, inherited.max_wait_us) if spec.max_wait is None else spec.max_wait
    if max_wait < wait:
        cause = f"'max_wait' is shorter than the 'wait' of {wait / 1e6:g}s"
        raise MistakeError((*where, "max_wait"), cause, "Raise the one or lower the other.")
    return Reversion(True, wait, max_wait)


def _routers(spec: NetworkSpec, plan: AddressPlan) -> dict[str, Router]:
    """Label pins are left empty: they name services and contexts, which are built later."""
    default_reversion = _reversion(spec.reversion, Reversion(), ("reversion",))
    addresses = {
        name: options.address or plan.routers.take(("routers", name))
        for name, options in spec.routers.items()
    }
    aiis = _router_aiis(spec, {name: int(address) for name, address in addresses.items()})
    routers = {}
    for name, options in spec.routers.items():
        reversion = default_reversion
        if "reversion" in options.model_fields_set:
            reversion = _reversion(options.reversion, reversion, ("routers", name, "reversion"))
        routers[name] = Router(
            name=name,
            address=addresses[name],
            aii=aiis[name],
            labels=LabelPins(),
            reversion=reversion,
            bypass=options.bypass or spec.bypass,
            pw_routes=_pw_routes(spec, name),
            external=bool(options.external),
            position=options.position,
            make="frr" if options.external == "frr" else None,
        )
    return routers


def _router_aiis(spec: NetworkSpec, prefixes: Mapping[str, int]) -> dict[str, Aii]:
    """A router's prefix is its address, unless another router was given that by hand."""
    claims = Claims()
    aiis = {name: options.aii for name, options in spec.routers.items() if options.aii}
    for name, aii in aiis.items():
        where = ("routers", name, "aii")
        if aii.ac_id:
            cause = "a router's AII has no AC ID (RFC 7267 section 3.2)"
            raise MistakeError(where, cause, f"Did you mean '{Aii(aii.global_id, aii.prefix)}'?")
        claims.claim(aii, f"the AII {aii}", name, where)
    for name, prefix in prefixes.items():
        if name not in aiis:
            candidates = (Aii(global_id, prefix) for global_id in range(_GLOBAL_ID, 2**32))
            aiis[name] = Pool("AIIs", candidates, claims).take(("routers", name))
    return aiis


def _pw_routes(spec: NetworkSpec, name: str) -> tuple[PwRoute, ...]:
    where = ("routers", name, "pw_routes")
    routes = spec.routers[name].pw_routes
    for next_hops in routes.values():
        for next_hop in next_hops:
            require_known(next_hop, spec.routers, "router", where)
            if next_hop == name:
                raise MistakeError(where, f"{name} is its own next hop", "Name another PE.")
    return tuple(PwRoute(prefix, tuple(next_hops)) for prefix, next_hops in routes.items())


def _customers(spec: NetworkSpec, plan: AddressPlan) -> dict[str, Customer]:
    customers = {}
    for name, options in spec.customers.items():
        where = ("customers", name)
        if name in spec.routers:
            raise MistakeError(where, f"{name} is both a router and a customer", "Rename one.")
        customers[name] = Customer(
            name=name,
            address=options.address or plan.customers.take(where),
            mac=options.mac or plan.customer_macs.take(where),
            redundancy=options.redundancy,
            position=options.position,
        )
    return customers


def _links(spec: NetworkSpec, plan: AddressPlan, bfd: BfdTimers) -> tuple[Link, ...]:
    port_claims = {name: Claims() for name in (*spec.routers, *spec.customers)}
    for index, link in enumerate(spec.links):
        _check_ends(spec, link.ends, ("links", index, "ends"))
        for node, number in zip(link.ends, link.ports or (), strict=False):
            where: Where = ("links", index, "ports")
            port_claims[node].claim(number, f"port {number} of {node}", f"link {index + 1}", where)
    port_pools = {
        name: Pool(f"ports on {name} (it has {MAX_LINK_PORT})", range(1, MAX_LINK_PORT + 1), claims)
        for name, claims in port_claims.items()
    }

    links = []
    for index, link in enumerate(spec.links):
        where = ("links", index)
        numbers = link.ports or [port_pools[node].take(where) for node in link.ends]
        addresses = link.addresses or plan.link_ends.take(where)
        macs = link.macs or [plan.link_macs.take(where) for _ in link.ends]
        first, second = map(Port, link.ends, numbers, addresses, macs)
        links.append(
            Link(
                index=index,
                ends=(first, second),
                metric=link.metric,
                srlgs=frozenset(link.srlg),
                bandwidth=link.bandwidth,
                bfd=_bfd_timers(link.bfd, bfd, (*where, "bfd")),
                is_circuit=any(node in spec.customers for node in link.ends),
            )
        )
    return tuple(links)


def _check_ends(spec: NetworkSpec, ends: tuple[str, str], where: Where) -> None:
    for index, node in enumerate(ends):
        if node not in spec.routers and node not in spec.customers:
            otherwise = "Declare it under 'routers' or 'customers'."
            suggestion = did_you_mean(node, [*spec.routers, *spec.customers], otherwise)
            cause = f"there is no router or customer named {quote(node)}"
            raise MistakeError((*where, index), cause, suggestion)
    if ends[0] == ends[1]:
        raise MistakeError(where, f"the link joins {ends[0]} to itself", "Change one end.")
    if all(node in spec.customers for node in ends):
        cause = f"the link joins two customers, {ends[0]} and {ends[1]}"
        raise MistakeError(where, cause, "Link each to a router, and join them with a service.")


def _sites(customers: Iterable[str], links: Iterable[Link]) -> dict[str, dict[str, Site]]:
    sites: dict[str, dict[str, Site]] = {customer: {} for customer in customers}
    for link in links:
        if link.is_circuit:
            customer = next(end.node for end in link.ends if end.node in sites)
            router = link.end_facing(customer).node
            if router in sites[customer]:
                cause = f"a second link joins {customer} to {router}"
                suggestion = f"Remove it: {customer}@{router} must name one circuit."
                raise MistakeError(("links", link.index), cause, suggestion)
            sites[customer][router] = Site(customer, router, link)
    return sites
