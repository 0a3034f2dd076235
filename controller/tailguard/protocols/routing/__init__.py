"""The IGP: flooding of adjacency changes, ordered convergence, and IP routes."""

from tailguard.protocols.routing.igp import Igp

__all__ = ["Igp"]
