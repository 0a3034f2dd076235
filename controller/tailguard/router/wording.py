"""A protocol's state as it is shown: routers by name, and gaps in words."""

from typing import Any

from tailguard.config import RouterId
from tailguard.forwarding.advice import advice
from tailguard.forwarding.gaps import Gap, Unprotected


def shown(value: Any) -> Any:
    """A protocol's rows, as plain JSON."""
    kind = type(value)
    if kind is dict:
        return {shown(key): shown(each) for key, each in value.items()}
    if kind is list:
        return list(map(shown, value))
    if kind is Gap:
        return advice(value)
    if kind is Unprotected:
        return f"unprotected: {advice(value.gap)}"
    return value.name if kind is RouterId else value
