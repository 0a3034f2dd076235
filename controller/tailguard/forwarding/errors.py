"""What is wrong with a pipeline."""

from collections.abc import Iterable
from typing import Self


class PipelineError(Exception):
    """A compiled pipeline is older than its source, or is not what the controller can program."""

    @classmethod
    def of_mismatches(cls, faults: Iterable[str]) -> Self:
        lines = ["The pipeline does not match the controller:", *dict.fromkeys(faults)]
        return cls("\n  ".join(lines))
