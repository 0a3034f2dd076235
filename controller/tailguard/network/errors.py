"""What is wrong with a network file, where, and what to do next."""

from collections.abc import Collection

from tailguard.network.file.spelling import intended

Where = tuple[str | int, ...]
"""The keys and list indices that lead from the top of the file to a value."""

_MOST_CHOICES_LISTED = 12
_LONGEST_QUOTE = 60


class NetworkFileError(Exception):
    """A file that cannot be used. `line` counts from 1, and is None if no line is to blame."""

    def __init__(self, file: str, line: int | None, cause: str, suggestion: str) -> None:
        super().__init__(file, line, cause, suggestion)
        self.file = file
        self.line = line
        self.cause = cause
        self.suggestion = suggestion

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}. {self.suggestion}"


class MistakeError(ValueError):
    """A fault found at a place in the document. The loader adds the file and finds the line."""

    def __init__(self, where: Where, cause: str, suggestion: str) -> None:
        super().__init__(cause)
        self.where = where
        self.cause = cause
        self.suggestion = suggestion


def quote(value: object) -> str:
    """Something the user wrote, made short and safe to print."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def did_you_mean(word: str, choices: Collection[str], otherwise: str = "") -> str:
    """Suggests the choice that `word` is a slip for; failing that `otherwise`, or a list."""
    if (meant := intended(word, choices)) is not None:
        return f"Did you mean {meant!r}?"
    if otherwise:
        return otherwise
    if not choices:
        return "There is none to choose from."
    more = ", ..." if len(choices) > _MOST_CHOICES_LISTED else "."
    return f"Choose from {', '.join(list(choices)[:_MOST_CHOICES_LISTED])}{more}"


def require_known(name: str, known: Collection[str], kind: str, where: Where) -> None:
    """`kind` is the singular of the section that declares such names, such as "router"."""
    if name not in known:
        suggestion = did_you_mean(name, known, f"Declare it under '{kind}s'.")
        raise MistakeError(where, f"there is no {kind} named {quote(name)}", suggestion)
