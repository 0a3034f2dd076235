"""`tailguard fail`, `restore` and `revert`."""

from typing import Annotated

import typer

from tailguard.cli.arguments import FAILURE_HELP, CarrierOption, OneWayOption
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.lab.directory import DEFAULT_LAB

FailureArgument = Annotated[str, typer.Argument(metavar="FAILURE", help=FAILURE_HELP)]


def fail(
    failure: FailureArgument,
    one_way: OneWayOption = False,
    carrier: CarrierOption = False,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Fail a node, a link or a shared risk group."""
    with open_lab(name) as lab:
        lab.fail(failure, one_way, carrier)
    print(f"Failed {failure}.")


def restore(
    failure: FailureArgument,
    one_way: Annotated[
        bool, typer.Option("--one-way", help="Undo only the one-way failure from A to B.")
    ] = False,
    # Taken so that `restore` undoes any `fail` with the same words.
    carrier: Annotated[bool, typer.Option("--carrier", hidden=True)] = False,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Undo a failure. What another failure also cuts stays cut."""
    with open_lab(name) as lab:
        lab.restore(failure, one_way)
    print(f"Restored {failure}.")


def revert(
    router: Annotated[
        str | None, typer.Argument(metavar="[ROUTER]", help="By default, every node.")
    ] = None,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Give traffic back to links that have returned, without their wait to restore."""
    with open_lab(name) as lab:
        reverted = lab.revert(router)
    for node, neighbors in reverted.items():
        print(f"{node} sends to {', '.join(neighbors)} again.")
    if not reverted:
        print("No link is up and waiting for traffic.")
