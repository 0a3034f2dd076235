"""The result of `verify`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from tailguard.network.flows import Flow


class Verdict(StrEnum):
    """From the best to the worst."""

    UNAFFECTED = "unaffected"
    REPAIRED = "repaired"
    UNPROTECTED = "unprotected"
    BROKEN = "broken"

    def is_worse_than(self, other: "Verdict") -> bool:
        ranked = list(Verdict)
        return ranked.index(self) > ranked.index(other)


@dataclass(frozen=True)
class Result:
    failure: str | None
    """None for a flow that does not work even with nothing failed."""
    flow: Flow
    verdict: Verdict
    reason: str | None = None
    repaired_by: str | None = None
    path: tuple[str, ...] = ()
    """The way of the repaired packet."""
    recovers: bool = True
    """Whether the flow is delivered once the network has converged, with the failure in force."""
    avoidable: bool = False
    """Whether the graph leaves a way that a local repair could take, were it asked for."""

    def to_json(self) -> dict[str, object]:
        return {
            "failure": self.failure,
            "service": self.flow.service,
            "from": self.flow.sender,
            "to": self.flow.receiver,
            "verdict": self.verdict.value,
            "reason": self.reason,
            "repaired_by": self.repaired_by,
            "path_repair": list(self.path),
            "recovers": self.recovers,
            "avoidable": self.avoidable,
        }


@dataclass(frozen=True)
class Fault:
    """Something wrong that is no one flow's: a leaked label, or signalling that never ends."""

    failure: str
    what: str


class Findings(NamedTuple):
    results: list[Result]
    faults: list[Fault]


@dataclass(frozen=True)
class Verification:
    failures: int
    flows: int
    results: Sequence[Result]
    """All but the unaffected."""
    faults: Sequence[Fault]
    require_protected: bool = False
    """An `unprotected` verdict fails it too."""
    tried: Sequence[str] = ()
    """The failures, by their text."""

    @property
    def passed(self) -> bool:
        if self.require_protected and self.with_verdict(Verdict.UNPROTECTED):
            return False
        return not self.faults and not self.with_verdict(Verdict.BROKEN)

    def with_verdict(self, verdict: Verdict | str) -> list[Result]:
        return [result for result in self.results if result.verdict is Verdict(verdict)]

    def counts(self) -> dict[Verdict, int]:
        counts = Counter(result.verdict for result in self.results)
        never_work = sum(result.failure is None for result in self.results)
        tried = self.failures * (self.flows - never_work)
        counts[Verdict.UNAFFECTED] = tried - (len(self.results) - never_work)
        return {verdict: counts[verdict] for verdict in Verdict}

    def to_json(self) -> dict[str, object]:
        return {
            "passed": self.passed,
            "failures": self.failures,
            "flows": self.flows,
            "counts": {verdict.value: count for verdict, count in self.counts().items()},
            "results": [result.to_json() for result in self.results],
            "faults": [{"failure": fault.failure, "what": fault.what} for fault in self.faults],
        }
