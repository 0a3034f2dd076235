"""`tailguard exec` and `cli`."""

import os
import signal
from typing import Annotated

import typer

from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.lab.directory import DEFAULT_LAB


def execute(
    node: Annotated[str, typer.Argument(metavar="NODE", help="A customer or a router.")],
    command: Annotated[list[str], typer.Argument(metavar="-- COMMAND...")],
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Run a command on a customer's host or at a router: exec CE1 -- ping CE2."""
    with open_lab(name) as lab:
        line = lab.command_line(node, command)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, which would be inherited.
    os.execvp(line[0], line)


def mininet_prompt(name: LabOption = DEFAULT_LAB) -> None:
    """Open Mininet's prompt on the lab. Leaving it leaves the lab up."""
    with open_lab(name) as lab:
        from tailguard.lab.prompt import interact

        interact(lab)
