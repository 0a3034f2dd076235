"""The `tailguard` command.

Each module here imports what is slow to load inside its commands, so that help and shell
completion answer at once.
"""

from typing import Annotated

import typer

app = typer.Typer(
    name="tailguard",
    help="An MPLS fast-reroute router in P4, and a lab in which to watch it repair a failure.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_STUDY = "Study a network"
_LAB = "Keep a lab up (needs root)"
_INSPECT = "Look inside"
_MACHINE = "This machine"


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"tailguard {version('tailguard')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    app()
