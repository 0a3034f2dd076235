"""`tailguard capture`."""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tailguard.cli.arguments import FailOption, read_fail_options, read_failure
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.files import writes
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.cli.simulation_options import (
    NetworkOption,
    open_simulation,
    save_pcap,
)
from tailguard.lab.directory import DEFAULT_LAB


def capture(
    first: Annotated[str, typer.Argument(metavar="A", help="One end of a link.")],
    second: Annotated[str, typer.Argument(metavar="B", help="Its other end.")],
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", dir_okay=False, callback=writes, help="Where to write; - for a pipe."
        ),
    ],
    seconds: Annotated[
        float | None, typer.Option("--seconds", min=0, help="Stop after this long.")
    ] = None,
    count: Annotated[
        int | None, typer.Option("--count", min=1, help="Stop after this many frames.")
    ] = None,
    source: NetworkOption = None,
    failure_texts: FailOption = None,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Write what crosses a link to a file for Wireshark, until Ctrl-C."""
    if source is not None:
        _capture_simulation(source, (first, second), file, failure_texts, seconds, count)
        return
    if failure_texts:
        give_up(ExitStatus.BAD_INPUT, "--fail needs --network. In a lab, use `tailguard fail`.")

    from tailguard.lab.programs.capture import capture as capture_links

    with open_lab(name) as lab:
        cuts = read_failure(lab.network, f"link:{first}:{second}").cuts
        links = [link for link in lab.network.links if link.index in dict(cuts)]
        announce = partial(typer.echo, f"Capturing {first}-{second}. Ctrl-C stops.", err=True)
        try:
            with nullcontext(sys.stdout.buffer) if str(file) == "-" else file.open("wb") as stream:
                frames = capture_links(lab.wires, links, stream, seconds, count, announce)
        except BrokenPipeError:
            raise  # The reader has had enough, and typer ends quietly.
        except OSError as error:
            give_up(ExitStatus.BAD_INPUT, f"Cannot write {file}: {error.strerror}.")
    typer.echo(f"Wrote {frames} frames to {file}.", err=True)


def _capture_simulation(
    source: str,
    between: tuple[str, str],
    file: Path,
    failure_texts: list[str] | None,
    seconds: float | None,
    count: int | None,
) -> None:
    """From start-up to the end of what `simulate` does, and then for `seconds` more."""
    from tailguard.experiments.recovery import run_experiment
    from tailguard.protocols.runtime import SECOND

    with open_simulation(source, record=True) as simulation:
        read_failure(simulation.network, "link:{}:{}".format(*between))
        failure = read_fail_options(simulation.network, failure_texts)
        with simulation.ticker.ticking_all():
            run_experiment(simulation, failure)
            simulation.run_for((seconds or 0) * SECOND)
        save_pcap(simulation, file, between, count)
