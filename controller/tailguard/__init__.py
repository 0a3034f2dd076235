"""Tailguard: an MPLS fast-reroute router in P4, with its lab and its simulation.

The names here are the Python API (docs/python-api.md). Each is imported when it is first used,
so that a command or a controller loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tailguard.api import load, open_lab, parse, run, simulate, trace, verify
    from tailguard.simulation import Simulation

__all__ = ["Simulation", "load", "open_lab", "parse", "run", "simulate", "trace", "verify"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("tailguard.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
