"""BGP."""

from tailguard.protocols.base import Base


class Bgp:
    def __init__(self, base: Base) -> None:
        pass
