"""`tailguard fail` and `restore`, and what an operator does around them."""

from enum import StrEnum
from typing import Annotated

import typer

from tailguard.cli.arguments import FAILURE_HELP, CarrierOption, OneWayOption
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.lab.directory import DEFAULT_LAB

FailureArgument = Annotated[list[str], typer.Argument(metavar="FAILURE...", help=FAILURE_HELP)]


def fail(
    failures: FailureArgument,
    one_way: OneWayOption = False,
    carrier: CarrierOption = False,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Fail a node, a link or a shared risk group, or several at once."""
    with open_lab(name) as lab:
        lab.fail(failures, one_way, carrier)
    print(f"Failed {'+'.join(failures)}.")


def restore(
    failures: FailureArgument,
    one_way: Annotated[
        bool, typer.Option("--one-way", help="Undo only the one-way failure from A to B.")
    ] = False,
    # Taken so that `restore` undoes any `fail` with the same words.
    carrier: Annotated[bool, typer.Option("--carrier", hidden=True)] = False,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Undo a failure, or a part of one. What another failure also cuts stays cut."""
    with open_lab(name) as lab:
        lab.restore(failures, one_way)
    print(f"Restored {'+'.join(failures)}.")


def reboot(
    router: Annotated[str, typer.Argument(metavar="ROUTER", help="A router or a customer.")],
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Give a router a new switch and a new controller, which remember nothing."""
    with open_lab(name) as lab:
        lab.reboot(router)
    print(f"{router} is rebooting.")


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


class Position(StrEnum):
    ON = "on"
    OFF = "off"


def protector(
    router: Annotated[str, typer.Argument(metavar="ROUTER", help="A protector.")],
    position: Annotated[Position, typer.Argument(metavar="on|off")],
    primary: Annotated[
        str | None, typer.Option("--for", metavar="PRIMARY", help="Only for this protected PE.")
    ] = None,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Have a protector withdraw its protection, as before maintenance, or offer it again."""
    with open_lab(name) as lab:
        primaries = lab.protect(router, position is Position.ON, primary)
    verb = "protects" if position is Position.ON else "no longer protects"
    print(f"{router} {verb} {', '.join(primaries)}.")


TreeArgument = Annotated[str, typer.Argument(metavar="TREE", help="An mLDP tree.")]
MemberArgument = Annotated[str, typer.Argument(metavar="CUSTOMER", help="One of its members.")]


def join(tree: TreeArgument, customer: MemberArgument, name: LabOption = DEFAULT_LAB) -> None:
    """Put a member back on its tree."""
    with open_lab(name) as lab:
        changed = lab.join(tree, customer)
    print(f"{customer} joins {tree}." if changed else f"{customer} is on {tree} already.")


def leave(tree: TreeArgument, customer: MemberArgument, name: LabOption = DEFAULT_LAB) -> None:
    """Take a member off its tree."""
    with open_lab(name) as lab:
        changed = lab.leave(tree, customer)
    print(f"{customer} leaves {tree}." if changed else f"{customer} is off {tree} already.")
