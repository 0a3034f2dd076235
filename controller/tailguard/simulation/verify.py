"""An earlier import path of `tailguard.verification`."""

from tailguard.verification import verify

__all__ = ["verify"]
