"""`tailguard simulate`."""

from contextlib import nullcontext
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
from tailguard.cli.lab_options import PcapOption
from tailguard.cli.output import progress
from tailguard.cli.report import finish_with_report
from tailguard.cli.simulation_options import (
    SeedOption,
    save_pcap,
    simulation_errors,
)
from tailguard.cli.view import HtmlOption, save_html


def simulate(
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
    pcap: PcapOption = None,
    html: HtmlOption = None,
    pipeline: PipelineOption = COMPILED_PIPELINE,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Send traffic, make a failure and report the repair, on a virtual clock and without root."""
    network = load_network(source)
    failure = read_fail_options(network, failure_texts, one_way, carrier)

    from tailguard.experiments.recovery import run_experiment
    from tailguard.simulation import Simulation
    from tailguard.view.simulated import RecordedSimulation

    with simulation_errors():
        recorded = RecordedSimulation(network, seed, pipeline) if html else None
        simulation = recorded or Simulation(network, seed, pipeline, record=pcap is not None)
        # A capture should have all the BFD packets that a lab's would.
        with progress() as tell, simulation.ticker.ticking_all() if pcap else nullcontext():
            report = run_experiment(
                simulation, failure, freeze_controllers=freeze_controllers, progress=tell
            )
        if pcap is not None:
            save_pcap(simulation, pcap)
        if html and recorded:
            from tailguard.view.reports import simulation_report

            save_html(html, simulation_report(recorded, report))
    finish_with_report(report, as_json)
