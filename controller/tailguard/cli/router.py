"""`tailguard router`."""

from pathlib import Path
from typing import Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import NetworkArgument, PipelineOption, load_network
from tailguard.cli.files import writes
from tailguard.cli.lab_options import lab_errors


def router(
    source: NetworkArgument,
    node: Annotated[str, typer.Argument(metavar="ROUTER", help="The router or customer to be.")],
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
    network = load_network(source)

    from tailguard.lab.standalone import run_controller

    with lab_errors():
        run_controller(network, node, p4runtime, control, pipeline, ticks)
