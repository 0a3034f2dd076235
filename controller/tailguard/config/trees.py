"""A router's part in multicast trees (RFC 6388, RFC 7715)."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Literal


@dataclass(frozen=True)
class TreeCircuit:
    customer: str
    port: int
    sends: bool = True
    receives: bool = True


@dataclass(frozen=True, kw_only=True)
class Tree:
    """`type`, `root` and `lsp_id` make its FEC. A mere transit router needs no such record."""

    name: str
    type: Literal["p2mp", "mp2mp"] = "p2mp"
    root: IPv4Address
    lsp_id: int
    group: IPv4Address
    circuits: tuple[TreeCircuit, ...] = ()
    protected_node: bool = False
    """Whether this router asks its neighbours to repair around it (RFC 7715 section 2)."""


@dataclass(frozen=True)
class MldpConfig:
    trees: tuple[Tree, ...] = ()
    link_protection: bool = True
    """Whether the link to each neighbour on a tree gets a bypass (RFC 4090)."""
    session_hold_us: int = 30_000_000
    """How long a merge point keeps a targeted session that it no longer needs."""
    backup_threshold: int = 1000
    """An event is logged when the router holds more backup labels than this."""
