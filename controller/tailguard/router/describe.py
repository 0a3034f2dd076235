"""A switch's rows in the names that people know."""

from collections.abc import Iterable

from tailguard.config import NodeConfig, RouterId
from tailguard.config.interfaces import CircuitInterface
from tailguard.forwarding.describe import Describer
from tailguard.forwarding.stale_bindings import digest
from tailguard.forwarding.tables import Rows
from tailguard.protocols.label_spaces import context_purpose, spaces_in


def describer(config: NodeConfig, rows: Rows, routers: Iterable[RouterId]) -> Describer:
    """`routers` are those for which it may keep a label space."""
    return Describer(
        rows,
        config.name,
        neighbors={each.port: each.description for each in config.interfaces},
        spaces=space_owners(rows, routers),
        circuits=frozenset(i.port for i in config.interfaces if isinstance(i, CircuitInterface)),
    )


def space_owners(rows: Rows, routers: Iterable[RouterId]) -> dict[int, str]:
    """Whose labels each of a switch's context label spaces holds."""
    spaces = spaces_in(rows)
    purposes = ((digest(context_purpose(router)), router) for router in routers if spaces)
    return {spaces[purpose]: router.name for purpose, router in purposes if purpose in spaces}
