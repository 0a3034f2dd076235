"""What has gone wrong in a node itself, which no protocol's state would show."""

from collections import Counter

from tailguard.protocols.runtime import Json, Runtime


class Faults:
    def __init__(self, runtime: Runtime) -> None:
        self._internal_errors: Counter[str] = Counter()
        self._runtime = runtime
        runtime.offer("faults", self._describe)
        runtime.offer("services", self._describe_for_services)

    def note_internal_error(self, where: str) -> bool:
        """Whether it is the first at that place in the code."""
        what = f"the controller met an internal error at {where}"
        self._internal_errors[what] += 1
        return self._internal_errors[what] == 1

    def _count(self) -> Counter[str]:
        """A refused entry counts for as long as it is wanted and missing."""
        refused = self._runtime.fib.rows.refused.items()
        missing = Counter(
            f"the switch refused an entry of {at.table}: {why}" for at, why in refused
        )
        return missing + self._internal_errors

    def _describe(self) -> list[Json]:
        return [{"what": what, "times": times} for what, times in self._count().items()]

    def _describe_for_services(self) -> list[Json]:
        """Any service that passes here may suffer, and its ends cannot know."""
        return [
            {"service": "any", "role": "node", "state": "faulty", "reason": what}
            for what in self._count()
        ]
