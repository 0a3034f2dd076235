"""Where users' programs find `Probing`."""

from tailguard.experiments.probing import Probing

__all__ = ["Probing"]
