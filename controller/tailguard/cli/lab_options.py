"""What the commands that use a lab share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.files import writes
from tailguard.lab.directory import DEFAULT_LAB
from tailguard.lab.errors import BadRequestError, LabError
from tailguard.lab.targets import Target

if TYPE_CHECKING:
    from tailguard.lab.client import Lab

LabOption = Annotated[
    str,
    typer.Option(
        "--lab", metavar="NAME", envvar="TAILGUARD_LAB", help="Which lab; several can be up."
    ),
]
TargetOption = Annotated[
    Target | None,
    typer.Option(
        "--target",
        help="The switch. By default BMv2 where it is on PATH, else the embedded one.",
        show_default=False,
    ),
]
PcapOption = Annotated[
    Path | None,
    typer.Option(
        "--pcap",
        metavar="FILE",
        dir_okay=False,
        callback=writes,
        help="Capture all links from start-up.",
    ),
]
TimeoutOption = Annotated[
    float,
    typer.Option("--timeout", metavar="SECONDS", min=0, help="How long the lab may take to start."),
]


@contextmanager
def lab_errors() -> Iterator[None]:
    """End the command with the right status if the block raises a `LabError`."""
    try:
        yield
    except BadRequestError as error:
        give_up(ExitStatus.BAD_INPUT, error)
    except LabError as error:
        give_up(ExitStatus.MACHINE, error)


@contextmanager
def open_lab(name: str = DEFAULT_LAB) -> Iterator["Lab"]:
    """The lab that is already up, within `lab_errors`."""
    from tailguard.lab.client import Lab

    with lab_errors():
        yield Lab(name)
