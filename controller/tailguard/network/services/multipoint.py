"""What LSPs, VPNs and trees have in common: lists of sites, and numbers of their own."""

from collections.abc import Iterable, Mapping, Sequence

from tailguard.network.errors import MistakeError, Where
from tailguard.network.model import Site
from tailguard.network.pools import Claims, Pool
from tailguard.network.schema import LspSpec, TreeSpec, VpnSpec
from tailguard.network.wiring import Wiring


def assign_ids(
    section: str, services: Mapping[str, LspSpec | VpnSpec | TreeSpec]
) -> dict[str, int]:
    claims = Claims()
    for name, options in services.items():
        if options.id:
            claims.claim(options.id, f"the id {options.id}", name, (section, name, "id"))
    pool = Pool(f"ids for {section}", range(1, 2**16), claims)
    return {name: options.id or pool.take((section, name)) for name, options in services.items()}


def find_sites(names: Iterable[tuple[str, str]], wiring: Wiring, where: Where) -> tuple[Site, ...]:
    return tuple(wiring.site(site, (*where, index)) for index, site in enumerate(names))


def check_each_customer_once(sites: Iterable[Site], where: Where) -> None:
    seen = set()
    for site in sites:
        if site.customer in seen:
            cause = f"{site.customer} is in the service twice, so it would get packets twice"
            raise MistakeError(where, cause, "List each customer once.")
        seen.add(site.customer)


def check_crosses_network(sites: Sequence[Site], where: Where) -> None:
    if len({site.customer for site in sites}) < 2:
        raise MistakeError(where, "a service needs two customers", "Add another customer's site.")
    if len({site.router for site in sites}) < 2:
        cause = f"all its ends are on {sites[0].router}"
        raise MistakeError(where, cause, "Attach one end to another router.")
