"""What commands print: JSON for scripts, tables and progress for people."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from rich.console import Console

Row = Mapping[str, object]

_UNLIMITED_WIDTH = 10_000


def console(stderr: bool = False) -> "Console":
    """A console that takes text literally, since names from a network file may hold `[` or `:`."""
    from rich.console import Console

    made = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not made.is_terminal:
        made.width = _UNLIMITED_WIDTH  # Keep a row on one line for grep.
    return made


def warn(*messages: object) -> None:
    for message in messages:
        typer.echo(f"{typer.style('warning:', fg='yellow', bold=True)} {message}", err=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_rows(rows: Sequence[Row], as_json: bool = False, empty: str = "Nothing to show.") -> None:
    """Print rows as JSON, or as a table with a column for every key that any of them has."""
    if as_json:
        print_json(rows)
        return
    if not rows:
        print(empty)
        return

    from rich.table import Table

    keys = list(dict.fromkeys(key for row in rows for key in row))
    table = Table(box=None, pad_edge=False, header_style="bold")
    for key in keys:
        table.add_column(key.replace("_", " "), overflow="fold")
    for row in rows:
        table.add_row(*(_cell(key, row.get(key)) for key in keys))
    console().print(table)


def _cell(key: str, value: object) -> str:
    if key == "time" and isinstance(value, float):
        return datetime.fromtimestamp(value).time().isoformat("milliseconds")
    return _plain(value)


def _plain(value: object) -> str:
    match value:
        case None | []:
            return "-"
        case bool():
            return "yes" if value else "no"
        case list() | tuple():
            separator = "; " if any(isinstance(item, Mapping) for item in value) else ", "
            return separator.join(map(_plain, value))
        case {"ops": [*operations], "to": neighbour, **rest}:
            steps = [*operations, *([f"to {neighbour}"] if neighbour else [])]
            return _plain(steps + ([_plain(rest)] if rest else []))
        case Mapping():
            return ", ".join(f"{key} {_plain(item)}" for key, item in value.items())
    return str(value)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that tells of the current step on standard error.

    A terminal shows one line that changes; a log gets a line for each step.
    """
    errors = console(stderr=True)
    if not errors.is_terminal:
        yield errors.print
        return

    from rich.text import Text

    with errors.status("") as status:
        yield lambda step: status.update(Text(step, no_wrap=True, overflow="ellipsis"))
