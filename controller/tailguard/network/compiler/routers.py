"""Each router's configuration."""

from collections import defaultdict
from collections.abc import Mapping

from tailguard.config import RouterConfig, RouterId
from tailguard.config.labels import LabelConfig
from tailguard.config.ospf import OspfConfig, ProtectedAddress
from tailguard.config.router import MultihopBfd, TunnelConfig
from tailguard.forwarding.numbers import FIRST_LABEL, LAST_LABEL
from tailguard.network.compiler.endpoint_protection import endpoint_protection_configs
from tailguard.network.compiler.interfaces import circuit_interfaces, core_interfaces, router_ids
from tailguard.network.compiler.multihop_bfd import watched_pairs
from tailguard.network.compiler.placement import placement_configs
from tailguard.network.compiler.pseudowires import pseudowire_configs
from tailguard.network.compiler.te import TeConfigs
from tailguard.network.compiler.trees import mldp_configs
from tailguard.network.model import LabelPins, Lsp, Network, Vpn

_LABEL_BLOCK = 10_000


def router_configs(network: Network) -> dict[str, RouterConfig]:
    ids = router_ids(network)
    links, circuits = core_interfaces(network), circuit_interfaces(network)
    placement = placement_configs(network, ids)
    watched, protected = watched_pairs(network), _protected_addresses(network, ids)
    mldp = mldp_configs(network)
    te = TeConfigs(network, ids)
    pseudowires = pseudowire_configs(network, ids)
    endpoint_protection = endpoint_protection_configs(network, ids)
    configs = {}
    for place, (name, router) in enumerate(network.routers.items(), start=1):
        here = ids[name]
        peers = tuple(ids[peer] for peer in ids if frozenset((name, peer)) in watched)
        configs[name] = RouterConfig(
            router_id=here,
            links=tuple(links[name]),
            circuits=tuple(circuits[name]),
            password=network.password,
            reversion=router.reversion,
            multihop_bfd=MultihopBfd(peers, network.bfd),
            ospf=OspfConfig(
                network.ospf,
                network.convergence_us,
                tuple(protected[here]),
                # In a simulation this stands in for the other make, and should promise no more.
                announces_protection=not router.external,
            ),
            labels=_labels(router.labels, place, ids),
            tunnels=TunnelConfig(network.fast_reroute and bool(network.pseudowires), router.bypass),
            fast_reroute=network.fast_reroute,
            context_hold_us=network.context_hold_us,
            mldp=mldp[name],
            placement=placement[name],
            pseudowires=pseudowires[name],
            endpoint_protection=endpoint_protection[name],
            lsps=tuple(te.lsps[name]),
            vpns=tuple(te.vpns[name]),
        )
    return configs


def _labels(pins: LabelPins, place: int, ids: Mapping[str, RouterId]) -> LabelConfig:
    """The third router's start at 30000, so that a label on the wire shows whose it is."""
    block = place % (LAST_LABEL // _LABEL_BLOCK) * _LABEL_BLOCK
    return LabelConfig(
        pins.first or max(block, FIRST_LABEL),
        pins.services,
        pins.tunnels,
        {ids[name]: label for name, label in pins.bypasses.items()},
        {ids[name]: label for name, label in pins.contexts.items()},
    )


def _protected_addresses(
    network: Network, ids: Mapping[str, RouterId]
) -> Mapping[RouterId, dict[ProtectedAddress, None]]:
    every = [
        ProtectedAddress(each.context, ids[primary], ids[each.protector])
        for pseudowire in network.pseudowires.values()
        for primary, each in pseudowire.protect.items()
    ]
    services: list[Lsp | Vpn] = [*network.lsps.values(), *network.vpns.values()]
    every += [
        ProtectedAddress(each.shared_address, ids[primary], ids[each.backup.router], shared=True)
        for service in services
        for primary, each in service.protect.items()
        if each.named_at == "shared-address"
    ]
    found: dict[RouterId, dict[ProtectedAddress, None]] = defaultdict(dict)
    for address in every:
        found[address.primary][address] = found[address.protector][address] = None
    return found
