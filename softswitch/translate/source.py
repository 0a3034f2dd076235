"""Reading the untrusted JSON, and writing C.

Only integers cross from one to the other, and only through `integer` and `hexadecimal`. Every
name in the C is a prefix of ours and a position in a list.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from softswitch.errors import ProgramError

Json = Any
T = TypeVar("T")


def integer(value: Json, low: int, high: int, what: str) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ProgramError(f"{what} must be an integer from {low} to {high}, not {value!r:.40}")
    return value


def hexadecimal(text: Json) -> int:
    return int(text, 16)


def named(known: Mapping[Any, T], name: Json, what: str) -> T:
    if name not in known:
        raise ProgramError(f"the pipeline has no {what} {name!r:.80}")
    return known[name]


def by_name(items: Json) -> dict[str, Json]:
    return {item["name"]: item for item in items}


def literal(value: int) -> str:
    """A C constant of type `wide`, modulo 2**128."""
    high, low = divmod(value % 2**128, 2**64)
    return f"WIDE({high:#x}u, {low:#x}u)" if high else f"(wide){low:#x}u"


def block(opening: str, lines: Iterable[str], closing: str = "}") -> list[str]:
    return [opening + " {", *("    " + line for line in lines), closing]
