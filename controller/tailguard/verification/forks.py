"""Runs each job in a copy of this process, so that all start from the same converged network."""

import gc
import multiprocessing
import os
import signal
import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from tailguard.simulation.errors import SimulationError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def each_in_a_fork(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], at_once: int
) -> Iterator[tuple[int, Outcome]]:
    """Yields each job's index and outcome as it finishes."""
    context = multiprocessing.get_context("fork")
    waiting = deque(enumerate(jobs))
    running: dict[Connection, tuple[int, BaseProcess]] = {}
    gc.freeze()  # A collection would touch, and so copy, every page that the forks share.
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                index, job = waiting.popleft()
                reader, writer = context.Pipe(duplex=False)
                child = context.Process(target=_serve, args=(work, job, reader, writer))
                child.start()
                writer.close()
                running[reader] = index, child
            for ready in wait(running):
                assert isinstance(ready, Connection)
                index, process = running[ready]
                outcome = _receive(ready, process, jobs[index])
                del running[ready]
                yield index, outcome
    finally:
        gc.unfreeze()
        for _, process in running.values():
            process.terminate()
            process.join()


def in_a_fork(work: Callable[[], Outcome], title: str) -> Outcome:
    ((_, outcome),) = each_in_a_fork(lambda _: work(), [title], at_once=1)
    return outcome


def _serve(
    work: Callable[[Job], Outcome], job: Job, reader: Connection, writer: Connection
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends its forks.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # And so a fork ends its own.
    reader.close()
    gc.disable()
    answer: tuple[Outcome | None, str | None]
    try:
        answer = work(job), None
    except Exception:
        answer = None, traceback.format_exc()
    with suppress(BrokenPipeError):
        writer.send(answer)


def _receive(reader: Connection, process: BaseProcess, job: object) -> Any:
    with reader:
        try:
            outcome, error = reader.recv()
        except EOFError:
            error = "Its process was killed. If memory ran out, try fewer at once with --jobs."
    process.join()
    if error:
        raise SimulationError(f"The simulation of {job} failed.\n{error}")
    return outcome
