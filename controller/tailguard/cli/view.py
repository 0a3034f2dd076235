"""`tailguard view`, and the `--html` option of the commands that report."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import (
    CarrierOption,
    FailOption,
    OneWayOption,
    PipelineOption,
    load_network,
    read_fail_options,
)
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.files import reads_network, writes
from tailguard.cli.lab_options import LabOption, lab_errors
from tailguard.cli.output import progress
from tailguard.cli.simulation_options import (
    SeedOption,
    simulation_errors,
)
from tailguard.lab.directory import DEFAULT_LAB, LabDirectory

if TYPE_CHECKING:
    from tailguard.view.api import Recorder


HtmlOption = Annotated[
    Path | None,
    typer.Option(
        "--html",
        metavar="FILE",
        dir_okay=False,
        callback=writes,
        help="Also write the report as one self-contained web page.",
    ),
]


def save_html(file: Path, page: str) -> None:
    try:
        file.write_text(page, encoding="utf-8")
    except OSError as error:
        give_up(ExitStatus.BAD_INPUT, f"Cannot write {file}: {error.strerror}.")
    typer.echo(f"Wrote {file}.", err=True)


def view(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[NETWORK]",
            callback=reads_network,
            help="Simulate this. Without it, show the lab.",
        ),
    ] = None,
    failure_texts: FailOption = None,
    one_way: OneWayOption = False,
    carrier: CarrierOption = False,
    services: Annotated[
        list[str] | None,
        typer.Option("--service", metavar="NAME", help="Follow only this one. May be repeated."),
    ] = None,
    port: Annotated[
        int, typer.Option("--port", min=0, max=65535, help="On loopback. 0 takes any free one.")
    ] = 0,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    seed: SeedOption = 0,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Serve a web page on which to fail a node or link, and watch the repair."""
    from tailguard.view.api import Api
    from tailguard.view.server import ViewServer
    from tailguard.view.simulated import RecordedSimulation

    if source is None and (seed or pipeline != COMPILED_PIPELINE.resolve()):
        give_up(ExitStatus.BAD_INPUT, "--seed and --pipeline are for a simulation. Add NETWORK.")
    try:
        server = ViewServer(port)
    except OSError as error:
        give_up(ExitStatus.MACHINE, f"Cannot listen on port {port}: {error.strerror}.")
    with server:
        with lab_errors(), simulation_errors(), progress() as tell:
            if source is None:
                recorder = _of_the_lab(name, services or [])
            else:
                recorder = RecordedSimulation(load_network(source), seed, pipeline, services or [])
            failure = read_fail_options(recorder.network, failure_texts, one_way, carrier)
            tell("Recording the network")
            recorder.start()
            if failure:
                tell(f"Failing {failure}")
                recorder.record_failure(failure)
            server.api = Api(recorder)
        typer.echo("Open this link. Ctrl-C ends the page.", err=True)
        typer.echo(server.url)
        with suppress(KeyboardInterrupt):
            server.serve_forever()


def _of_the_lab(name: str, services: list[str]) -> "Recorder":
    from tailguard.lab.client import Lab
    from tailguard.view.observed import ObservedLab

    if not LabDirectory(name).path.exists():
        advice = "To simulate a network, name it: tailguard view rfc8104-fig11"
        give_up(ExitStatus.MACHINE, f"No lab named {name} is up. {advice}")
    return ObservedLab(Lab(name), services)
