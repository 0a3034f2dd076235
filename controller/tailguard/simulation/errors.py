"""What a simulation refuses, and what it cannot finish."""

from collections.abc import Sequence

from tailguard.traffic.faults import Fault

_MOST_NAMED = 12


class SimulationError(Exception):
    pass


class BadRequestError(SimulationError):
    """It names something that the network lacks, or that is not so."""


class NotSettledError(SimulationError):
    def __init__(self, waited_us: float, awaited: Sequence[str]) -> None:
        super().__init__(waited_us, awaited)
        self.waited_us = waited_us
        self.awaited = awaited
        self.faults: Sequence[Fault] = ()
        """They may well be the cause."""

    def __str__(self) -> str:
        named = list(self.awaited[:_MOST_NAMED])
        if len(self.awaited) > _MOST_NAMED:
            named.append(f"and {len(self.awaited) - _MOST_NAMED} more")
        head = f"After {self.waited_us / 1e6:g} virtual seconds the network still waits for:"
        return "\n".join(["\n  ".join([head, *named]), *map(str, self.faults)])
