"""Judging an answer by what its network does in a simulation, however the file is written."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from tailguard.bundled_files import COMPILED_PIPELINE, PTF_TESTS
from tailguard.classroom.lesson import NETWORK, P4_BUILD, P4_SOURCE, Goal, Lesson, P4Exercise
from tailguard.experiments.recovery import run_experiment
from tailguard.forwarding.compiler import CompileError, compile_pipeline
from tailguard.network.errors import NetworkFileError
from tailguard.network.failures import FailureError, FailureSpec, parse_failure
from tailguard.network.flows import Flow
from tailguard.network.loader import load
from tailguard.network.model import Network
from tailguard.protocols.runtime import MILLISECOND
from tailguard.ptf_environment import SetupError, ptf_python
from tailguard.simulation import Simulation
from tailguard.simulation.errors import BadRequestError, NotSettledError
from tailguard.simulation.observation.trace import find_flow
from tailguard.traffic.report import FlowReport, ObservedPath, Report

_GLITCH_PHASES = 4
_PTF_LAST_WORDS = 25


class MachineError(Exception):
    """The answer cannot be judged on this machine."""


@dataclass(frozen=True)
class Finding:
    title: str
    fault: str | None = None
    """What was seen in place of what the goal asks; None if it is met."""
    hint: str | None = None

    def to_json(self) -> dict[str, object]:
        hint = self.hint if self.fault else None
        return {"goal": self.title, "met": not self.fault, "seen": self.fault, "hint": hint}


def check(lesson: Lesson, folder: Path) -> Iterator[Finding]:
    try:
        network = load(folder / NETWORK)
    except NetworkFileError as error:
        yield Finding("The network file is valid", str(error))
        return
    pipeline = COMPILED_PIPELINE
    if lesson.p4:
        pipeline = folder / P4_BUILD
        for judge in (_compile, _run_ptf):
            yield (finding := judge(lesson.p4, folder))
            if finding.fault:
                return
    trials = _Trials(network, pipeline)
    for goal in lesson.goals:
        try:
            fault = next(trials.faults(goal), None)
        except (BadRequestError, FailureError, NotSettledError) as error:
            fault = str(error)
        yield Finding(goal.title, fault, goal.hint)


class _Trials:
    """Goals that name the same failure are judged on one run."""

    def __init__(self, network: Network, pipeline: Path) -> None:
        self._network = network
        self._pipeline = pipeline
        self._report = cache(self._simulate)

    def faults(self, goal: Goal) -> Iterator[str]:
        flow = find_flow(self._network, goal.sender, goal.receiver)
        report = self._report(None if goal.glitch_ms else goal.fail)
        yield from map(str, report.faults)
        seen = next(each for each in report.flows if each.flow == flow)
        if seen.before is None:
            yield f"Even with nothing failed, nothing from {flow.sender} reaches {flow.receiver}."
            return
        yield from _detours("With nothing failed", seen.before, goal.through, goal.avoids)
        yield from _harms(seen, goal)
        if (
            goal.fail
            and goal.glitch_ms
            and (moved := self._glitch(flow, goal.fail, goal.glitch_ms))
        ):
            yield f"A glitch of {goal.glitch_ms:g} ms moves traffic to {' '.join(moved.nodes)}."

    def _simulate(self, failure: FailureSpec | None) -> Report:
        parsed = parse_failure(self._network, failure) if failure else None
        return run_experiment(self._start(), parsed)

    def _glitch(self, flow: Flow, failure: FailureSpec, milliseconds: float) -> ObservedPath | None:
        """Where it is moved to, if anywhere. How many BFD packets are lost depends on when."""
        simulation = self._start()
        simulation.settle()
        usual = simulation.probe(flow).path_to(flow.receiver)
        with simulation.ticker.ticking_all():
            for _ in range(_GLITCH_PHASES):
                simulation.await_detection()
                simulation.fail(failure)
                simulation.run_for(milliseconds * MILLISECOND)
                simulation.restore(failure)
                simulation.await_detection()
                if (path := simulation.probe(flow).path_to(flow.receiver)) != usual:
                    return path or ObservedPath(("nowhere",), ())
        return None

    def _start(self) -> Simulation:
        return Simulation(self._network, pipeline=self._pipeline, record=False)


def _detours(
    when: str, path: ObservedPath, through: tuple[str, ...], avoids: tuple[str, ...] = ()
) -> Iterator[str]:
    way = f"{when}, traffic goes by {' '.join(path.nodes)}"
    yield from (f"{way}, and not through {node}." for node in through if node not in path.nodes)
    yield from (f"{way}, which has {node} on it." for node in avoids if node in path.nodes)


def _harms(seen: FlowReport, goal: Goal) -> Iterator[str]:
    if not seen.restored:
        yield "Traffic does not come back."
    if seen.duplicates or seen.misdelivered:
        yield f"{seen.duplicates} packets are duplicated, and {seen.misdelivered} misdelivered."
    if goal.outage_ms is not None and seen.outage_ms > goal.outage_ms:
        yield f"The outage is {seen.outage_ms:g} ms."
    if seen.repair:
        yield from _detours("Just after the failure", seen.repair, goal.repair_through)


def _compile(exercise: P4Exercise, folder: Path) -> Finding:
    title = f"p4c compiles {P4_SOURCE} into {P4_BUILD}"
    try:
        compile_pipeline(folder / P4_SOURCE, folder / P4_BUILD)
    except CompileError as error:
        if shutil.which("p4c-bm2-ss") is None:
            raise MachineError(str(error)) from error
        return Finding(title, str(error))
    except OSError as error:
        return Finding(title, f"{error.filename}: {error.strerror}.")
    return Finding(title)


def _run_ptf(exercise: P4Exercise, folder: Path) -> Finding:
    try:
        ptf_python()
    except SetupError as error:
        raise MachineError(str(error)) from error
    command = [sys.executable, str(PTF_TESTS / "run.py"), "--pipeline", str(folder / P4_BUILD)]
    done = subprocess.run(
        [*command, *exercise.tests], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    last_words = "\n".join(done.stdout.strip().splitlines()[-_PTF_LAST_WORDS:])
    if "PTF tests on the" not in done.stdout:
        raise MachineError(last_words)
    title = f"The PTF tests pass: {', '.join(exercise.tests)}"
    return Finding(title, last_words if done.returncode else None, exercise.hint)
