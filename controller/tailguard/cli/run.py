"""`tailguard run`."""

from functools import partial
from typing import Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import (
    CarrierOption,
    FailOption,
    JsonOption,
    NetworkArgument,
    OneWayOption,
    PipelineOption,
    load_network,
    read_fail_options,
)
from tailguard.cli.lab_options import LabOption, PcapOption, TargetOption, TimeoutOption, lab_errors
from tailguard.cli.output import progress
from tailguard.cli.report import finish_with_report
from tailguard.cli.view import HtmlOption, save_html
from tailguard.lab.directory import DEFAULT_LAB, START_TIMEOUT_S


def run(
    source: NetworkArgument,
    failure_texts: FailOption = None,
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
    html: HtmlOption = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    name: LabOption = DEFAULT_LAB,
    timeout: TimeoutOption = START_TIMEOUT_S,
    as_json: JsonOption = False,
) -> None:
    """Start a lab, send traffic, make a failure, report the repair and stop (needs root)."""
    network = load_network(source)
    failure = read_fail_options(network, failure_texts, one_way, carrier)

    from tailguard.experiments.recovery import run_experiment
    from tailguard.lab.lifecycle import running_lab

    with (
        lab_errors(),
        progress() as tell,
        running_lab(
            network, target, name=name, pipeline=pipeline, pcap=pcap, timeout=timeout, progress=tell
        ) as lab,
    ):
        experiment = partial(
            run_experiment,
            lab,
            failure,
            freeze_controllers=freeze_controllers,
            progress=tell,
        )
        if html is None:
            report = experiment()
        else:
            from tailguard.view.reports import lab_report

            report, page = lab_report(lab, failure, experiment)
            save_html(html, page)
    finish_with_report(report, as_json)
