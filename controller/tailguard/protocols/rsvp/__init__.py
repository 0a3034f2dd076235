"""RSVP-TE."""

from tailguard.protocols.base import Base
from tailguard.protocols.rsvp.bypasses import Bypasses, BypassGoal

__all__ = ["BypassGoal", "Bypasses", "Rsvp"]


class Rsvp:
    def __init__(self, base: Base) -> None:
        self.bypasses = Bypasses()
