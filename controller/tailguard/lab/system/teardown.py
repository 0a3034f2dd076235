"""Removing a lab, and nothing else. Its namespaces and interfaces go with its last process."""

import shutil
import signal

from tailguard.lab.directory import LabDirectory
from tailguard.lab.supervision import records
from tailguard.lab.supervision.records import State
from tailguard.lab.system.namespaces import residents
from tailguard.lab.system.processes import ProcessId

_EXIT_S = 5.0
_MOST_SWEEPS = 10


def end_processes(state: State) -> None:
    """Kill the lab's processes, frozen or not, and whatever users have left in its namespaces."""
    holders = {namespace.holder for namespace in state.namespaces}
    _kill({child.process for child in state.children if child.process})
    # Holders go last, as they vouch for their namespaces. What a sweep kills may just have forked.
    for _ in range(_MOST_SWEEPS):
        if not (strays := set(residents(state.namespaces)) - holders):
            break
        _kill(strays)
    _kill(holders)


def remove_directory(directory: LabDirectory) -> None:
    shutil.rmtree(directory.path, ignore_errors=True)


def tear_down(directory: LabDirectory) -> None:
    """Remove what a lab has left whose supervisor is dead."""
    if state := records.load(directory.state, State):
        end_processes(state)
    remove_directory(directory)


def _kill(processes: set[ProcessId]) -> None:
    for process in processes:
        process.signal(signal.SIGKILL)
    for process in processes:
        process.wait(_EXIT_S)
