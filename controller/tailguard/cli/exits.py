"""The exit statuses that scripts rely on, and the one way in which a command gives up."""

from enum import IntEnum
from typing import NoReturn

import typer


class ExitStatus(IntEnum):
    SUCCESS = 0
    NOT_RESTORED = 1
    """A flow was not restored, or a verdict is `broken`."""
    BAD_INPUT = 2
    """Bad arguments or a bad file."""
    MACHINE = 3
    """The machine lacks something, or the lab could not start."""


def give_up(status: ExitStatus, message: object) -> NoReturn:
    """Say on standard error what is wrong and what to do next, and exit."""
    typer.echo(f"{typer.style('error:', fg='red', bold=True)} {message}", err=True)
    raise typer.Exit(status)
