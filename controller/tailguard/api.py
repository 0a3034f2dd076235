"""Tailguard from Python, for tests and notebooks. See docs/python-api.md."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.experiments.recovery import run_experiment
from tailguard.network import loader
from tailguard.network.failures import Failure, FailureSpec, listed, optional_failure, parse_failure
from tailguard.network.model import Network
from tailguard.simulation import Simulation
from tailguard.simulation.devices.fabric import Fabric
from tailguard.simulation.observation.replay import replay
from tailguard.simulation.observation.trace import Trace, find_flow
from tailguard.simulation.observation.trace import trace as trace_flow
from tailguard.traffic.report import Report
from tailguard.verification import Verification
from tailguard.verification import verify as verify_simulation

if TYPE_CHECKING:
    from tailguard.lab.client import Lab

Source = Network | str | Path
"""A loaded network, a network file's path, or the name of a bundled topology."""


def load(source: Source) -> Network:
    """Reads and checks a network. Raises `NetworkFileError`, which names the line and the cause."""
    return source if isinstance(source, Network) else loader.load(source)


def parse(text: str, name: str = "network") -> Network:
    """As `load`, from the text of a network file."""
    return loader.parse(text, name)


def simulate(
    source: Source,
    fail: FailureSpec | None = None,
    *,
    one_way: bool = False,
    carrier: bool = False,
    freeze_controllers: bool = False,
    seed: int = 0,
    pipeline: str | Path = COMPILED_PIPELINE,
) -> Report:
    """What `tailguard simulate` reports."""
    network = load(source)
    failure = optional_failure(network, fail, one_way, carrier)
    simulation = Simulation(network, seed, Path(pipeline), record=False)
    return run_experiment(simulation, failure, freeze_controllers=freeze_controllers)


def verify(
    source: Source,
    failures: FailureSpec | None = None,
    *,
    jobs: int | None = None,
    require_protected: bool = False,
    seed: int = 0,
    pipeline: str | Path = COMPILED_PIPELINE,
) -> Verification:
    """What `tailguard verify` finds, for each failure given, or else for every single one."""
    network = load(source)
    texts = None if failures is None else listed(failures)
    chosen = None if texts is None else [parse_failure(network, text) for text in texts]
    simulation = Simulation(network, seed, Path(pipeline), record=False)
    return verify_simulation(simulation, chosen, jobs=jobs, require_protected=require_protected)


def trace(
    where: "Simulation | Lab", sender: str, receiver: str, service: str | None = None
) -> Trace:
    """One packet's way through a simulation or a lab, as that stands now."""
    flow = find_flow(where.network, sender, receiver, service)
    return trace_flow(where.fabric if isinstance(where, Simulation) else replay_lab(where), flow)


@contextmanager
def open_lab(
    source: Source,
    target: str | None = None,
    *,
    name: str | None = None,
    pipeline: str | Path = COMPILED_PIPELINE,
) -> Iterator["Lab"]:
    """A lab, with its services in place, for the length of a `with` block. It needs root."""
    from tailguard.lab.directory import DEFAULT_LAB
    from tailguard.lab.lifecycle import running_lab

    network = load(source)
    with running_lab(network, target, name=name or DEFAULT_LAB, pipeline=Path(pipeline)) as lab:
        yield lab


def run(
    lab: "Lab", fail: FailureSpec | None = None, *, one_way: bool = False, carrier: bool = False
) -> Report:
    """What `tailguard run` reports, of a lab that is up. The failure is left in force."""
    return run_experiment(lab, fail, one_way=one_way, carrier=carrier)


def replay_lab(lab: "Lab", further_failure: Failure | None = None) -> Fabric:
    """A simulated copy of a lab's switches and failures. The lab itself is only read."""
    from tailguard.lab.errors import LabError
    from tailguard.lab.supervision import records
    from tailguard.router.errors import SwitchLostError
    from tailguard.router.readback import read_rows

    state, plan = lab.state(), records.load(lab.directory.plan, records.Plan)
    if plan is None:
        raise LabError("The lab is stopping.")
    entries = {}
    for name, node in state.nodes.items():
        try:
            entries[name] = read_rows(lab.directory.p4runtime(node.stem)) if node.switch else {}
        except SwitchLostError as error:
            raise LabError(f"The switch of {name} does not answer: {error}") from error
    failures = [*state.failures, *([further_failure] if further_failure else [])]
    return replay(plan.network, plan.pipeline, entries, failures)
