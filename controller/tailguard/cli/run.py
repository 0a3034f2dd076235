"""`tailguard run`."""

from typing import Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import (
    FAILURE_HELP,
    CarrierOption,
    JsonOption,
    NetworkArgument,
    OneWayOption,
    PipelineOption,
    load_network,
    read_failure,
)
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.lab_options import LabOption, PcapOption, TargetOption, TimeoutOption, lab_errors
from tailguard.cli.output import progress
from tailguard.cli.report import finish_with_report
from tailguard.lab.directory import DEFAULT_LAB, START_TIMEOUT_S


def run(
    source: NetworkArgument,
    failure: Annotated[
        str | None, typer.Option("--fail", metavar="FAILURE", help=FAILURE_HELP)
    ] = None,
    one_way: OneWayOption = False,
    carrier: CarrierOption = False,
    freeze_controllers: Annotated[
        bool,
        typer.Option(
            "--freeze-controllers", help="Stop every controller first: the pipeline repairs alone."
        ),
    ] = False,
    target: TargetOption = None,
    pcap: PcapOption = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    name: LabOption = DEFAULT_LAB,
    timeout: TimeoutOption = START_TIMEOUT_S,
    as_json: JsonOption = False,
) -> None:
    """Start a lab, send traffic, make a failure, report the repair and stop (needs root)."""
    network = load_network(source)
    if failure is not None:
        read_failure(network, failure, one_way, carrier)
    elif one_way or carrier:
        give_up(ExitStatus.BAD_INPUT, "--one-way and --carrier describe a failure. Add --fail.")

    from tailguard.lab.experiment import run_experiment
    from tailguard.lab.lifecycle import running_lab

    with (
        lab_errors(),
        progress() as tell,
        running_lab(
            network, target, name=name, pipeline=pipeline, pcap=pcap, timeout=timeout, progress=tell
        ) as lab,
    ):
        report = run_experiment(
            lab,
            failure,
            one_way=one_way,
            carrier=carrier,
            freeze_controllers=freeze_controllers,
            progress=tell,
        )
    finish_with_report(report, as_json)
