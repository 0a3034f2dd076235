"""What each primary PE, backup PE and protector is told of a pseudowire's `protect`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from tailguard.config.endpoint_protection import (
    Advertisement,
    EndpointProtectionConfig,
    ProtectedPseudowire,
    ProtectedSegment,
)
from tailguard.config.identity import RouterId
from tailguard.network.compiler.pseudowires import provisioned_path, segment_towards
from tailguard.network.model import Network, Pseudowire


def endpoint_protection_configs(
    network: Network, ids: Mapping[str, RouterId]
) -> dict[str, EndpointProtectionConfig]:
    advertise: dict[str, list[Advertisement]] = defaultdict(list)
    protect: dict[str, list[ProtectedPseudowire]] = defaultdict(list)
    for pseudowire in network.pseudowires.values():
        for primary, customer, fec in _protected_segments(pseudowire, ids):
            roles = pseudowire.protect[primary]
            backup, backup_pe = network.pseudowires[roles.backup], roles.backup_router
            is_co_located = backup_pe == roles.protector
            protect[roles.protector].append(
                ProtectedPseudowire(
                    name=pseudowire.name,
                    towards=customer,
                    context=roles.context,
                    fec=fec,
                    dynamic=pseudowire.dynamic,
                    backup=backup.name,
                    backup_pe=None if is_co_located else ids[backup_pe],
                    backup_segment=_incoming(backup, backup_pe, customer) if is_co_located else 0,
                )
            )
            for router, own in ((primary, pseudowire), (backup_pe, backup)):
                if router != roles.protector:
                    advertise[router].append(
                        Advertisement(
                            pseudowire=own.name,
                            segment=_incoming(own, router, customer),
                            protector=ids[roles.protector],
                            context=roles.context,
                            fec=fec,
                        )
                    )
    return {n: EndpointProtectionConfig(tuple(advertise[n]), tuple(protect[n])) for n in ids}


def _protected_segments(
    pseudowire: Pseudowire, ids: Mapping[str, RouterId]
) -> Iterator[tuple[str, str, ProtectedSegment]]:
    """A T-PE is protected towards its own customer, and an S-PE towards both."""
    path = provisioned_path(pseudowire)
    for primary in pseudowire.protect:
        for end, towards in enumerate((path[::-1], path)):
            if primary == towards[0]:
                continue
            # On a dynamic pseudowire the PE before is not known, so the T-PE stands for it.
            before = ids[towards[0 if pseudowire.dynamic else towards.index(primary) - 1]]
            segment = segment_towards(pseudowire, 1 - end, before)
            fec = ProtectedSegment(
                ingress_pe=before,
                primary_pe=ids[primary],
                pw_id=segment.pw_id,
                saii=segment.saii,
                taii=segment.taii,
                control_word=pseudowire.control_word,
            )
            yield primary, pseudowire.ends[end].customer, fec


def _incoming(pseudowire: Pseudowire, router: str, customer: str) -> int:
    """Which of the router's segments brings the traffic for `customer`."""
    is_switched = all(end.router != router for end in pseudowire.ends)
    return int(is_switched and pseudowire.ends[0].customer == customer)
