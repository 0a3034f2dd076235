"""`tailguard show`."""

from typing import Annotated

import typer

from tailguard.cli.arguments import JsonOption
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.cli.output import print_rows
from tailguard.lab.directory import DEFAULT_LAB

# For help and completion only: a controller decides which topics it has.
_TOPICS = (
    *("forwarding", "bfd", "ldp", "rsvp", "bgp", "services"),
    *("aii", "mldp", "routes", "events", "waiting"),
)


def _complete_topic(incomplete: str) -> list[str]:
    return [topic for topic in _TOPICS if topic.startswith(incomplete)]


def _warn(message: str) -> None:
    typer.echo(f"warning: {message}", err=True)


def show(
    topic: Annotated[
        str,
        typer.Argument(
            metavar="WHAT", help=f"{', '.join(_TOPICS)}.", autocompletion=_complete_topic
        ),
    ],
    router: Annotated[
        str | None, typer.Argument(metavar="[ROUTER]", help="By default, every node.")
    ] = None,
    name: LabOption = DEFAULT_LAB,
    as_json: JsonOption = False,
) -> None:
    """Show a switch's forwarding entries, or what a controller knows."""
    with open_lab(name) as lab:
        rows = lab.show(topic, router, on_silence=_warn if router is None else None)
    print_rows(rows, as_json)
