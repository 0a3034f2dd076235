"""What went wrong in the routers themselves, without which a report would mislead."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

_MOST_NAMED = 3


class Fault(NamedTuple):
    what: str
    routers: tuple[str, ...]
    """Empty if `what` says where."""
    times: int

    def __str__(self) -> str:
        named = ", ".join(self.routers[:_MOST_NAMED])
        if (more := len(self.routers) - _MOST_NAMED) > 0:
            named += f" and {more} more"
        text = f"At {named}, {self.what}" if named else self.what
        return f"{text} ({self.times} times)." if self.times > 1 else f"{text}."

    def to_json(self) -> dict[str, object]:
        return {"what": self.what, "routers": list(self.routers), "times": self.times}


def gather_faults(rows: Iterable[Mapping[str, Any]]) -> list[Fault]:
    """From the rows of `show faults`: one for each cause, wherever it was met."""
    by_cause: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for row in rows:
        by_cause[row["what"]][row["router"]] = row["times"]
    return [Fault(what, tuple(at), sum(at.values())) for what, at in by_cause.items()]
