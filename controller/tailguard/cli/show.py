"""`tailguard show`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import FailOption, JsonOption, PipelineOption, read_fail_options
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.cli.output import print_rows, warn
from tailguard.cli.simulation_options import (
    NetworkOption,
    open_simulation,
)
from tailguard.lab.directory import DEFAULT_LAB

# For help and completion only: a controller decides which topics it has.
_TOPICS = (
    *("forwarding", "bfd", "ospf", "lsdb", "ldp", "rsvp", "bgp", "services"),
    *("aii", "mldp", "routes", "events", "waiting", "faults"),
)


def _complete_topic(incomplete: str) -> list[str]:
    return [topic for topic in _TOPICS if topic.startswith(incomplete)]


def _warn_of_down(services: list[dict[str, Any]]) -> None:
    """Nobody waits for a service that cannot come up, so no rows does not mean that all is well."""
    for row in services:
        if row["state"] == "down" and row.get("reason"):
            warn(f"{row['service']} is down at {row['router']}: {row['reason']}")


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
    source: NetworkOption = None,
    failure_texts: FailOption = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    name: LabOption = DEFAULT_LAB,
    as_json: JsonOption = False,
) -> None:
    """Show a switch's forwarding entries, or what a controller knows."""
    if source is not None:
        rows = _simulated_rows(topic, router, source, failure_texts, pipeline)
        if not as_json:
            # Virtual time is no time of day.
            rows = [row | {"time": f"{row['time']:.4f}"} if "time" in row else row for row in rows]
    elif failure_texts:
        give_up(ExitStatus.BAD_INPUT, "--fail needs --network. In a lab, use `tailguard fail`.")
    elif pipeline != COMPILED_PIPELINE.resolve():
        give_up(ExitStatus.BAD_INPUT, "--pipeline is for a simulation. Add --network.")
    else:
        with open_lab(name) as lab:
            rows = lab.show(topic, router, on_silence=warn if router is None else None)
            if topic == "waiting" and not rows:
                _warn_of_down(lab.show("services", router, on_silence=lambda message: None))
    print_rows(rows, as_json)


def _simulated_rows(
    topic: str, router: str | None, source: str, failure_texts: list[str] | None, pipeline: Path
) -> list[dict[str, Any]]:
    from tailguard.simulation import NotSettledError

    with open_simulation(source, pipeline=pipeline) as simulation:
        failure = read_fail_options(simulation.network, failure_texts)
        simulation.show(topic, router)  # A mistyped name is refused before the wait.
        try:
            simulation.settle()
            if failure:
                simulation.fail(failure)
                simulation.settle()
        except NotSettledError as error:
            warn(str(error))  # This is when one most needs to look inside.
        rows = simulation.show(topic, router)
        if topic == "waiting" and not rows:
            _warn_of_down(simulation.show("services", router))
        return rows
