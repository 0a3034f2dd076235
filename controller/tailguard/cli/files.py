"""The files that a command reads and writes, so that it never writes over one that it needs.

Each function is the callback of an argument or option, and runs before the command does.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import typer

from tailguard.cli.exits import ExitStatus, give_up

STANDARD_OUTPUT = Path("-")


class _Use(NamedTuple):
    file: Path
    role: str
    is_written: bool


def reads_network(context: typer.Context, source: str | None) -> str | None:
    if source is not None and not context.resilient_parsing:
        from tailguard.network.errors import NetworkFileError
        from tailguard.network.loader import locate

        with suppress(NetworkFileError):  # The command says so itself, perhaps in JSON.
            _claim(context, _Use(locate(source), "the network file", is_written=False))
    return source


def reads_config(context: typer.Context, file: Path | None) -> Path | None:
    if file is not None and not context.resilient_parsing:
        _claim(context, _Use(file, "the configuration", is_written=False))
    return file


def reads_pipeline(context: typer.Context, folder: Path) -> Path:
    if not context.resilient_parsing:
        from tailguard.forwarding.compiler import BMV2_JSON, P4INFO

        for name in (BMV2_JSON, P4INFO):
            _claim(context, _Use(folder / name, "a file of the pipeline", is_written=False))
    return folder


def writes(
    context: typer.Context, parameter: typer.CallbackParam, file: Path | None
) -> Path | None:
    if file is not None and file != STANDARD_OUTPUT and not context.resilient_parsing:
        if not os.path.isdir(file.parent):  # noqa: PTH112 - Path.is_dir may raise.
            give_up(ExitStatus.BAD_INPUT, f"Cannot write {file}: there is no folder {file.parent}.")
        _claim(context, _Use(file, f"the file for {parameter.opts[0]}", is_written=True))
    return file


def _claim(context: typer.Context, use: _Use) -> None:
    uses: list[_Use] = context.meta.setdefault(__name__, [])
    for other in uses:
        written, needed = (use, other) if use.is_written else (other, use)
        if written.is_written and _is_same_file(written.file, needed.file):
            cause = f"Cannot write {written.file}: it is also {needed.role}"
            give_up(ExitStatus.BAD_INPUT, f"{cause}. Name another file.")
    uses.append(use)


def _is_same_file(one: Path, other: Path) -> bool:
    """By whatever links. A device such as /dev/null has nothing to lose."""
    try:
        return one.samefile(other) and one.is_file()
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
