"""The services in which each router has a part."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from tailguard.config import services as config
from tailguard.config.identity import RouterId
from tailguard.network import model
from tailguard.wire.aii import ROUTER_PREFIX_BITS, AiiPrefix

T = TypeVar("T")


class Services:
    def __init__(self, network: model.Network, ids: Mapping[str, RouterId]) -> None:
        self.pseudowires: dict[RouterId, dict[str, config.Pseudowire]] = defaultdict(dict)
        self._network = network
        self._ids = ids
        self._add_pseudowires()

    def _add_pseudowires(self) -> None:
        every = {name: self._pseudowire(each) for name, each in self._network.pseudowires.items()}
        for name, pseudowire in every.items():
            routers = [*(end.router for end in pseudowire.ends), *pseudowire.via]
            for primary, protection in pseudowire.protect.items():
                routers += [primary, protection.backup_router, protection.protector]
            for router in routers:
                self.pseudowires[router][name] = pseudowire
        # An S-PE that stands in for a dynamic pseudowire's must recognise the backup when it comes.
        for pseudowire in every.values():
            for each in pseudowire.protect.values():
                self.pseudowires[each.backup_router].setdefault(each.backup, every[each.backup])

    def _site(self, site: model.Site) -> config.Site:
        address = self._network.customers[site.customer].address
        port = site.link.end_at(site.router).number
        return config.Site(site.customer, address, self._ids[site.router], port)

    def _sites(self, sites: tuple[model.Site, ...]) -> tuple[config.Site, ...]:
        return tuple(map(self._site, sites))

    def _pseudowire(self, pseudowire: model.Pseudowire) -> config.Pseudowire:
        ids, start = self._ids, model.RouteHop(pseudowire.ends[0].router, loose=False)
        return _like(
            config.Pseudowire,
            pseudowire,
            ends=self._sites(pseudowire.ends),
            via=tuple(ids[name] for name in pseudowire.via),
            route=tuple(map(self._hop, (start, *pseudowire.route))) if pseudowire.route else (),
            protect={
                ids[primary]: config.PwProtection(
                    each.backup, ids[each.backup_router], ids[each.protector], each.context
                )
                for primary, each in pseudowire.protect.items()
            },
        )

    def _hop(self, hop: model.RouteHop) -> config.RouteHop:
        if isinstance(hop.node, str):
            prefix = AiiPrefix(self._network.routers[hop.node].aii, ROUTER_PREFIX_BITS)
            return config.RouteHop(prefix, hop.loose)
        return config.RouteHop(hop.node, hop.loose)


def _like(kind: type[T], source: Any, **changes: object) -> T:
    return kind(**{each.name: getattr(source, each.name) for each in fields(source)} | changes)
