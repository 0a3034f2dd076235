"""The report of `run` and `simulate`."""

from collections.abc import Sequence
from dataclasses import dataclass

from tailguard.network.flows import Flow
from tailguard.traffic.faults import Fault


@dataclass(frozen=True)
class ObservedPath:
    nodes: tuple[str, ...]
    labels: tuple[tuple[int, ...], ...]
    """The stack on each link between two of `nodes`, outermost label first."""


@dataclass(frozen=True)
class FlowReport:
    flow: Flow
    sent: int
    lost: int
    duplicates: int
    misdelivered: int
    """Probes of its stream that reached a host which is none of the stream's receivers."""
    outage_ms: float
    restored: bool
    before: ObservedPath | None
    """Of the last probe delivered before the failure began."""
    repair: ObservedPath | None
    """Of the first probe delivered that was sent after the failure was complete."""
    after: ObservedPath | None
    """Of the last probe delivered, if the flow was restored."""

    def to_json(self) -> dict[str, object]:
        paths = {"before": self.before, "repair": self.repair, "after": self.after}
        return {
            "service": self.flow.service,
            "from": self.flow.sender,
            "to": self.flow.receiver,
            "sent": self.sent,
            "lost": self.lost,
            "duplicates": self.duplicates,
            "misdelivered": self.misdelivered,
            "outage_ms": self.outage_ms,
            "restored": self.restored,
            **{f"path_{when}": list(path.nodes) if path else [] for when, path in paths.items()},
            **{
                f"labels_{when}": [list(stack) for stack in path.labels] if path else []
                for when, path in paths.items()
            },
        }


@dataclass(frozen=True)
class Report:
    target: str
    failure: str | None
    flows: Sequence[FlowReport]
    faults: Sequence[Fault] = ()

    @property
    def restored(self) -> bool:
        return all(flow.restored for flow in self.flows)

    def to_json(self) -> dict[str, object]:
        return {
            "target": self.target,
            "failure": self.failure,
            "flows": [flow.to_json() for flow in self.flows],
            "faults": [fault.to_json() for fault in self.faults],
        }
