"""`tailguard shell`."""

import os
from typing import Annotated

import typer

from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.lab.directory import DEFAULT_LAB

_EXAMPLE = 'Try `tables`, or `table_entry["own_space"].read(print)`. Ctrl-D leaves.'
_READING = "This shell only reads, and {router}'s controller goes on as before. See --write."
_WRITING = (
    "This shell has taken the switch from {router}'s controller, which can send and receive\n"
    "nothing meanwhile. When you leave, it takes the switch back and undoes what you wrote."
)


def shell(
    router: Annotated[str, typer.Argument(metavar="ROUTER", help="Or a customer.")],
    write: Annotated[
        bool,
        typer.Option("--write", help="Take the switch from its controller until you leave."),
    ] = False,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Open p4runtime-shell on a switch of the lab. It is installed on first use."""
    from tailguard.ptf_environment import SetupError, ptf_python
    from tailguard.router.switch import DEVICE_ID, ELECTION_ID

    with open_lab(name) as lab:
        node = lab.node(router)
    if node.switch is None:
        give_up(ExitStatus.BAD_INPUT, f"{router} is external, and has no P4 switch.")
    try:
        python = ptf_python()
    except SetupError as error:
        give_up(ExitStatus.MACHINE, error)

    # The highest election id may write. No two clients of a switch may have the same one.
    election_id = ELECTION_ID + os.getpid() if write else 1 + os.getpid() % (ELECTION_ID - 1)
    typer.echo((_WRITING if write else _READING).format(router=router), err=True)
    typer.echo(_EXAMPLE, err=True)
    os.execv(
        python,
        [
            *(str(python), "-P", "-m", "p4runtime_sh"),
            *("--grpc-addr", lab.directory.p4runtime(node.stem)),
            *("--device-id", str(DEVICE_ID), "--election-id", f"0,{election_id}"),
        ],
    )
