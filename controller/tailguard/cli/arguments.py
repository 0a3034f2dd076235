"""The arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.bundled_files import TOPOLOGIES
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.files import reads_network, reads_pipeline

if TYPE_CHECKING:
    from tailguard.network.failures import Failure, FailureSpec
    from tailguard.network.model import Network

FAILURE_HELP = "node:NAME, link:NAME:NAME or srlg:N. Join several with +, to have them at once."


def complete_network(incomplete: str) -> list[str]:
    bundled = [path.stem for path in TOPOLOGIES.glob("*.yaml")]
    folder = Path(incomplete) if incomplete.endswith("/") else Path(incomplete).parent
    files = [str(path) for path in folder.glob("*.y*ml")]
    return sorted(name for name in bundled + files if name.startswith(incomplete))


NetworkArgument = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK",
        help="A network file, or the name of a bundled topology.",
        autocompletion=complete_network,
        callback=reads_network,
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
FailOption = Annotated[
    list[str] | None,
    typer.Option("--fail", metavar="FAILURE", help=f"{FAILURE_HELP} Or repeat the option."),
]
OneWayOption = Annotated[
    bool, typer.Option("--one-way", help="For link:FROM:TO, drop only what FROM sends to TO.")
]
CarrierOption = Annotated[
    bool, typer.Option("--carrier", help="Take the carrier away too; otherwise only BFD can tell.")
]
PipelineOption = Annotated[
    Path,
    typer.Option(
        "--pipeline",
        metavar="DIR",
        help="Another p4c build of the pipeline.",
        exists=True,
        file_okay=False,
        resolve_path=True,
        callback=reads_pipeline,
        show_default=False,
    ),
]


def load_network(source: str) -> "Network":
    """The network that a NETWORK argument names; a bad one ends the command."""
    from tailguard.network.errors import NetworkFileError
    from tailguard.network.loader import load

    try:
        return load(source)
    except NetworkFileError as error:
        give_up(ExitStatus.BAD_INPUT, error)


def read_failure(
    network: "Network", text: "FailureSpec", one_way: bool = False, carrier: bool = False
) -> "Failure":
    """The failure that a FAILURE argument names; a bad one ends the command."""
    from tailguard.network.failures import FailureError, parse_failure

    try:
        return parse_failure(network, text, one_way, carrier)
    except FailureError as error:
        give_up(ExitStatus.BAD_INPUT, error)


def read_fail_options(
    network: "Network", texts: list[str] | None, one_way: bool = False, carrier: bool = False
) -> "Failure | None":
    """All that `--fail` names, as one failure."""
    if not texts and (one_way or carrier):
        give_up(ExitStatus.BAD_INPUT, "--one-way and --carrier describe a failure. Add --fail.")
    return read_failure(network, texts, one_way, carrier) if texts else None
