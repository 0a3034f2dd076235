"""`tailguard up`, `down` and `status`."""

import time
from typing import Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import JsonOption, NetworkArgument, PipelineOption, load_network
from tailguard.cli.lab_options import (
    LabOption,
    PcapOption,
    TargetOption,
    TimeoutOption,
    lab_errors,
    open_lab,
)
from tailguard.cli.output import print_json, print_rows, progress, warn
from tailguard.lab.directory import DEFAULT_LAB, START_TIMEOUT_S

_STATUS_COLUMNS = ("address", "switch", "switch_pid", "controller", "controller_pid", "restarts")


def up(
    source: NetworkArgument,
    target: TargetOption = None,
    pcap: PcapOption = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    name: LabOption = DEFAULT_LAB,
    timeout: TimeoutOption = START_TIMEOUT_S,
    no_wait: Annotated[
        bool,
        typer.Option("--no-wait", help="Return once it is built, to start an external router."),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Start a lab that stays, and return once its services and their protection are in place."""
    began = time.monotonic()
    network = load_network(source)

    from tailguard.lab.lifecycle import running_lab

    with (
        lab_errors(),
        progress() as tell,
        running_lab(
            network,
            target,
            name=name,
            pipeline=pipeline,
            pcap=pcap,
            timeout=timeout,
            progress=tell,
            keep=True,
            wait=not no_wait,
        ) as lab,
    ):
        started, faults = lab.status(), lab.faults()
    warn(*faults)
    if as_json:
        print_json(started | {"faults": [fault.to_json() for fault in faults]})
        return
    option = lab.directory.option
    state = "is up, but with faults," if faults else "is up"
    print(f"{network.name} {state} after {time.monotonic() - began:.1f} s (target: {lab.target}).")
    topic = "waiting" if no_wait else "services"
    print(f"Look with `tailguard show {topic}{option}`; stop with `tailguard down{option}`.")


def down(name: LabOption = DEFAULT_LAB) -> None:
    """Stop the lab, or clear the remains of one that was killed."""
    from tailguard.lab.lifecycle import stop_lab

    with lab_errors():
        print("The lab is down." if stop_lab(name) else f"No lab named {name} is up.")


def status(name: LabOption = DEFAULT_LAB, as_json: JsonOption = False) -> None:
    """List the lab's nodes, their processes and the failures in force."""
    with open_lab(name) as lab:
        found = lab.status()
    if as_json:
        print_json(found)
        return
    print(f"{found['network']} (target: {found['target']}); logs are in {lab.directory.path}")
    print(f"Failures: {', '.join(found['failures']) or 'none'}\n")
    print_rows(
        [
            {"node": node, **{column: facts.get(column) for column in _STATUS_COLUMNS}}
            for node, facts in found["nodes"].items()
        ]
    )
