"""The labels that a router gives out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from tailguard.config.identity import Address, RouterId


@dataclass(frozen=True)
class LabelConfig:
    """Each mapping has labels to use in place of ones of the router's own choice."""

    first: int = 16
    """Where those of its own choice start."""
    services: Mapping[str, int] = field(default_factory=dict)
    """By service name. At an S-PE, the label for traffic from the pseudowire's first end."""
    tunnels: Mapping[Address, int] = field(default_factory=dict)
    """LDP transport labels, by a router's address or a context identifier."""
    bypasses: Mapping[RouterId, int] = field(default_factory=dict)
    """For the bypass to a protector, by the router at which it starts."""
    contexts: Mapping[RouterId, int] = field(default_factory=dict)
    """Context labels, by the protected router."""
