"""`tailguard trace`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import (
    CarrierOption,
    FailOption,
    JsonOption,
    OneWayOption,
    PipelineOption,
    read_fail_options,
)
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.cli.output import console, print_json
from tailguard.cli.simulation_options import (
    NetworkOption,
    open_simulation,
    simulation_errors,
)
from tailguard.lab.directory import DEFAULT_LAB

if TYPE_CHECKING:
    from tailguard.simulation.observation.trace import Trace


def trace(
    sender: Annotated[str, typer.Argument(metavar="FROM", help="The customer that sends.")],
    receiver: Annotated[str, typer.Argument(metavar="TO", help="The one that receives.")],
    source: NetworkOption = None,
    failure_texts: FailOption = None,
    one_way: OneWayOption = False,
    carrier: CarrierOption = False,
    converged: Annotated[
        bool,
        typer.Option("--converged", help="Send after convergence, not during local repair."),
    ] = False,
    service: Annotated[
        str | None, typer.Option("--service", metavar="NAME", help="Where several join the two.")
    ] = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    name: LabOption = DEFAULT_LAB,
    as_json: JsonOption = False,
) -> None:
    """Follow one packet hop by hop: its labels, the entries that it hits, and why."""
    from tailguard.api import replay_lab
    from tailguard.simulation.observation.trace import find_flow
    from tailguard.simulation.observation.trace import trace as trace_flow

    if source is not None:
        with open_simulation(source, pipeline=pipeline) as simulation:
            flow = find_flow(simulation.network, sender, receiver, service)
            failure = read_fail_options(simulation.network, failure_texts, one_way, carrier)
            simulation.settle()
            if failure:
                simulation.repair_locally(failure)
            if converged:
                simulation.settle()
            found = trace_flow(simulation.fabric, flow)
    elif converged or pipeline != COMPILED_PIPELINE.resolve():
        give_up(
            ExitStatus.BAD_INPUT, "--converged and --pipeline are for a simulation. Add --network."
        )
    else:
        with open_lab(name) as lab, simulation_errors():
            flow = find_flow(lab.network, sender, receiver, service)
            failure = read_fail_options(lab.network, failure_texts, one_way, carrier)
            found = trace_flow(replay_lab(lab, failure), flow)

    if as_json:
        print_json(found.to_json())
    else:
        print_trace(found)
    if found.copies != 1 or found.looped:
        raise typer.Exit(ExitStatus.NOT_RESTORED)


def print_trace(found: "Trace") -> None:
    out, flow = console(), found.flow
    for hop in found.hops:
        arrival = f"from {hop['from'] or 'its host'}{_with_labels(hop['labels'])}"
        out.print(f"{hop['node']}, {arrival}", style="bold")
        for line, style in _hop_lines(hop):
            out.print(f"  {line}", style=style, soft_wrap=True)
    name = f"{flow.service} {flow.sender} to {flow.receiver}"
    if found.looped:
        out.print(f"{name}: the packet loops.", style="bold red")
    elif found.copies == 1:
        out.print(f"{name}: delivered by {' '.join(found.path)}.", style="bold green")
    else:
        outcome = f"delivered {found.copies} times" if found.copies else "not delivered"
        out.print(f"{name}: {outcome}.", style="bold red")


def _hop_lines(hop: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for lookup in hop["tables"]:
        if lookup["match"]:
            yield f"{lookup['table']}: {lookup['match']}: {lookup['action']}", ""
    if hop["way"]:
        yield f"next_hop: {hop['way']}: {hop['why']}", "" if hop["way"] == "primary" else "yellow"
    for sent in hop["sent"]:
        line = f"to {sent['to']}{_with_labels(sent['labels'])}"
        yield (f"{line}: lost in the failure", "red") if sent["lost"] else (line, "cyan")
    if hop["dropped"]:
        yield (
            (f"a copy is dropped: {hop['dropped']}", "dim")
            if hop["sent"]
            else (f"dropped: {hop['dropped']}", "red")
        )


def _with_labels(labels: list[int]) -> str:
    return f" with [{' '.join(map(str, labels))}]" if labels else ""
