"""What the commands that simulate share."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli.arguments import load_network
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.files import reads_network
from tailguard.cli.output import warn

if TYPE_CHECKING:
    from tailguard.network.model import Network
    from tailguard.simulation import Simulation

NetworkOption = Annotated[
    str | None,
    typer.Option(
        "--network",
        metavar="NETWORK",
        help="Simulate this network, in place of asking the lab.",
        callback=reads_network,
    ),
]
SeedOption = Annotated[
    int, typer.Option("--seed", help="Sets the timers' jitter. The same seed gives the same run.")
]


@contextmanager
def simulation_errors() -> Iterator[None]:
    """End the command with the right status if a simulation cannot be made or finished."""
    from softswitch import BuildError, ProgramError
    from tailguard.simulation.errors import BadRequestError, NotSettledError, SimulationError

    try:
        yield
    except (BadRequestError, ProgramError) as error:
        give_up(ExitStatus.BAD_INPUT, error)
    except NotSettledError as error:
        give_up(ExitStatus.NOT_RESTORED, error)
    except (BuildError, SimulationError) as error:
        give_up(ExitStatus.MACHINE, error)


@contextmanager
def open_simulation(
    source: "str | Network", seed: int = 0, pipeline: Path = COMPILED_PIPELINE, record: bool = False
) -> Iterator["Simulation"]:
    """A simulation that has not started yet, within `simulation_errors`. Its faults are told."""
    from tailguard.simulation import Simulation

    network = load_network(source) if isinstance(source, str) else source
    with simulation_errors():
        yield (simulation := Simulation(network, seed, pipeline, record))
    warn(*simulation.faults())


def save_pcap(
    simulation: "Simulation",
    file: Path,
    between: tuple[str, str] | None = None,
    count: int | None = None,
) -> None:
    """To standard output if the file is `-`."""
    try:
        with nullcontext(sys.stdout.buffer) if str(file) == "-" else file.open("wb") as stream:
            frames = simulation.write_pcap(stream, between, count)
    except BrokenPipeError:
        raise  # The reader has had enough, and typer ends quietly.
    except OSError as error:
        give_up(ExitStatus.BAD_INPUT, f"Cannot write {file}: {error.strerror}.")
    typer.echo(f"Wrote {frames} frames to {file}.", err=True)
