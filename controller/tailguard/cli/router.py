"""`tailguard router`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import PipelineOption, complete_network, load_network
from tailguard.cli.config import config_of
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.files import reads_config, reads_network, writes
from tailguard.cli.lab_options import lab_errors

if TYPE_CHECKING:
    from tailguard.config import NodeConfig


def router(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[NETWORK]",
            help="A network file, or the name of a bundled topology.",
            autocompletion=complete_network,
            callback=reads_network,
        ),
    ] = None,
    node: Annotated[
        str | None, typer.Argument(metavar="[ROUTER]", help="The router or customer to be.")
    ] = None,
    *,
    file: Annotated[
        Path | None,
        typer.Option(
            "--config",
            metavar="FILE",
            callback=reads_config,
            help="The node's own configuration, in place of NETWORK and ROUTER.",
        ),
    ] = None,
    p4runtime: Annotated[
        str,
        typer.Option("--p4runtime", metavar="ADDRESS", help="The switch: HOST:PORT or unix:PATH."),
    ],
    ticks: Annotated[
        str | None,
        typer.Option(
            "--ticks",
            metavar="IFACE",
            help="An interface cabled to the switch's port 509. BFD's ticks then go there and not "
            "by packet-out, and so go on while the controller is frozen.",
        ),
    ] = None,
    control: Annotated[
        Path | None,
        typer.Option(
            "--control", metavar="PATH", callback=writes, help="Answer queries on this Unix socket."
        ),
    ] = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
) -> None:
    """Run one controller, on a switch that someone else started."""
    config = _read_config(source, node, file)

    from tailguard.lab.standalone import run_controller

    with lab_errors():
        run_controller(config, p4runtime, control, pipeline, ticks)


def _read_config(source: str | None, node: str | None, file: Path | None) -> "NodeConfig":
    from tailguard.config_file import load
    from tailguard.network.errors import NetworkFileError

    if file is None and source is not None and node is not None:
        return config_of(load_network(source), node)
    if file is None or source is not None:
        give_up(ExitStatus.BAD_INPUT, "Give either NETWORK and ROUTER, or --config FILE.")
    try:
        return load(file)
    except NetworkFileError as error:
        give_up(ExitStatus.BAD_INPUT, error)
